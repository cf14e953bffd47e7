"""Adapts a learned model to one voice, or teaches it a new word, from a few takes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from digitline.arrays import Floats
from digitline.errors import AudioError
from digitline.features.learned import SILENCE_CLASS
from digitline.model.model import Model
from digitline.model.templates import Templates
from digitline.training.learned.paths import follow

_FRAMES_A_STATE = 3
_FEWEST_STATES = 4
_ROUNDS = 3
_FAINTEST = 0.05  # smaller weights are dropped, which keeps the distance sparse and quick
_KNOWN_WORD_WEIGHT = 0.5


def adapt(base: Model, takes: Sequence[tuple[str, Floats, int]]) -> Model:
    """The model with one more template for each word taken: its states as this voice says them.

    The network stays as it is, and so do the old templates, so other voices are still understood.
    """
    spoken: dict[str, list[Floats]] = defaultdict(list)
    for word, samples, rate in takes:
        frames = base.front_end.analyse(samples, rate)
        speech = np.flatnonzero(frames.speech)
        if len(speech) >= _FEWEST_STATES:
            spoken[word].append(frames.vectors[speech[0] : speech[-1] + 1])
    if silent := sorted({word for word, _, _ in takes} - spoken.keys()):
        raise AudioError(f"no speech was heard in any take of {silent[0]!r}")
    patterns = base.templates.patterns()
    known = dict(reversed(patterns))
    patterns += [(word, _template(own, known.get(word))) for word, own in spoken.items()]
    return replace(base, templates=Templates.of(patterns, base.templates.silence))


def _template(takes: list[Floats], known: Floats | None) -> Floats:
    """Segmental k-means: cut each take into states, average each state, and cut again."""
    shortest = min(map(len, takes))
    typical = int(np.median([len(take) for take in takes]))
    count = min(shortest, max(_FEWEST_STATES, typical // _FRAMES_A_STATE))
    if known is not None and len(known) <= shortest:
        count = len(known)
    else:
        known = None
    frames = np.concatenate(takes)
    paths = [
        np.arange(len(take)) * count // len(take) if known is None else _cut(take, known)
        for take in takes
    ]
    for _ in range(_ROUNDS):
        states = np.concatenate(paths)
        template = np.array([frames[states == state].mean(axis=0) for state in range(count)])
        template[:, SILENCE_CLASS] *= 0.2  # or a pause would pass for the word
        template /= template.max(axis=1, keepdims=True)  # on the scale of the built-in templates
        template[template < _FAINTEST] = 0
        if known is not None:
            template = np.maximum(known, _KNOWN_WORD_WEIGHT * template)
        paths = [_cut(take, template) for take in takes]
    return template.astype(np.float32)


def _cut(take: Floats, template: Floats) -> np.ndarray:
    """Each frame's state. The take has at least as many frames as the template."""
    # Column 0 is left unused, since `follow` takes it for an optional silence.
    costs = np.pad(-np.log(take @ template.T + np.float32(1e-12)), ((0, 0), (1, 0)))
    columns = np.arange(1, len(template) + 1, dtype=np.int32)
    path = follow(costs, columns, np.zeros(len(template)), np.full(len(template), len(take), float))
    assert path is not None
    return path
