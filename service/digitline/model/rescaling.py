"""Keeps a model's costs in proportion when its front end or its distance is changed.

Costs are in units of the local distance, and those differ a hundredfold between distances. Their
ratio is measured on two renderings of the same made-up speech, so no recording is needed.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from digitline.arrays import Floats
from digitline.model.model import Model

_RATE = 8000  # Hz
_SOUNDS, _SOUND_SAMPLES = 20, 800
_FORMANTS = np.array([(300, 800), (900, 2200), (2300, 3000)])  # Hz: the range of each
_BANDWIDTH = 120  # Hz
_NEAR_MISS = 0.1  # quantile of all the distances: similar sounds, which costs must choose between


def rescaled(model: Model, was: Model) -> Model:
    """`model`, whose costs suit the front end and distance of `was`, with costs for its own."""
    a_frame = _typical_distance(model) / _typical_distance(was)
    a_word = a_frame * was.front_end.period / model.front_end.period
    search = _times(model.search, a_word, "word_cost beam")
    search = _times(search, a_frame, "hold_cost linger_cost skip_cost edge_cost")
    search = _times(search, a_frame, "silence_cost loud_silence_cost")
    word_costs = {word: cost * a_word for word, cost in search.word_costs.items()}
    calibration = _times(model.calibration, a_word, "temperature")
    return replace(
        model,
        search=replace(search, word_costs=word_costs),
        uelm=_times(_times(model.uelm, a_frame, "slope_cost"), a_word, "extra_word_cost"),
        correction=_times(model.correction, a_frame, "voicing_weight"),
        calibration=_times(calibration, 1 / a_frame, "mean_weight worst_weight"),
    )


def _times(settings: Any, factor: float, names: str) -> Any:
    return replace(settings, **{name: getattr(settings, name) * factor for name in names.split()})


def _typical_distance(model: Model) -> float:
    front_end = model.front_end.before_training()
    one, other = (front_end.analyse(_made_up_speech(seed), _RATE).vectors for seed in (1, 2))
    return max(float(np.quantile(model.distance.bind(one)(other), _NEAR_MISS)), 1e-3)


@cache
def _made_up_speech(seed: int) -> Floats:
    """A run of vowels and whispers. The seed varies the voice, but not what is said."""
    script, voice = np.random.default_rng(0), np.random.default_rng(seed)
    hz = np.fft.rfftfreq(_SOUND_SAMPLES, 1 / _RATE)[:, None]
    sounds = []
    for index in range(_SOUNDS):
        formants = script.uniform(*_FORMANTS.T) * voice.uniform(0.95, 1.05, len(_FORMANTS))
        tract = (formants**2 / (formants**2 - hz**2 + 1j * _BANDWIDTH * hz)).prod(axis=1)
        source = 0.02 * voice.standard_normal(_SOUND_SAMPLES)
        if index % 3:
            source[:: voice.integers(50, 75)] += 1
        sounds.append(np.fft.irfft(np.fft.rfft(source) * tract / (1 + 1j * hz[:, 0] / 300)))
    speech = np.concatenate(sounds)
    return np.asarray(0.1 * speech / speech.std(), np.float32)
