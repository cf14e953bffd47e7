"""The second pass's frames: the head's classes for a stretch of audio, joined with the first's."""

import numpy as np

from digitline.arrays import Flags, Floats
from digitline.features import encoder, head
from digitline.features.learned import SILENCE_CLASS
from digitline.model.model import Model

_STEP = round(encoder.STEP * encoder.RATE)  # samples
# A step is left out of the encoder's input if, for a margin on each side, the first pass is this
# sure of silence and the power is this far below the loudest step's.
_MARGIN = 13  # steps
_SURE = 0.9
_QUIET = 10 ** (-22 / 10)


def posteriors(model: Model, samples: Floats) -> Floats:
    """[frame, class] for audio at the encoder's rate: a weighted geometric mean of both passes."""
    assert model.second_pass is not None
    own, weight = model.second_pass.head, model.second_pass.first_pass_weight
    first = model.front_end.analyse(samples, encoder.RATE).vectors
    if not len(first):
        return head.classify(own, head.hear(own, samples))
    steps = np.pad(samples, (0, -len(samples) % _STEP), "edge").reshape(-1, _STEP)
    nearest = (np.arange(2 * len(steps)) + 0.5) * (head.PERIOD / model.front_end.period)
    joined = first.take(nearest.astype(int), axis=0, mode="clip")
    is_heard = _is_near_sound(steps, joined[::2, SILENCE_CLASS])
    second = head.classify(own, head.hear(own, steps[is_heard].ravel()))
    frames = is_heard.repeat(2)
    mean = (joined[frames] + 1e-5) ** weight * (second + 1e-12) ** (1 - weight)
    joined[frames] = mean / mean.sum(axis=1, keepdims=True)
    return joined


def as_silence(vectors: Floats) -> Floats:
    """What confidence needs of the posteriors, which are too many to keep."""
    return np.asarray(np.log(vectors.max(axis=1) / (vectors[:, SILENCE_CLASS] + 1e-6)).clip(0))


def _is_near_sound(steps: Floats, silence: Floats) -> Flags:
    powers = steps.var(axis=1)
    is_sound = (silence < _SURE) | (powers >= _QUIET * powers.max())
    return np.convolve(is_sound, np.ones(2 * _MARGIN + 1))[_MARGIN:-_MARGIN] > 0
