"""Adapts a learned model to one voice, or teaches it a new word, from a few takes."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import softmax

from digitline.arrays import Bytes, Flags, Floats, Ints
from digitline.audio.resample import resample
from digitline.correction.posteriors import posteriors
from digitline.errors import AudioError
from digitline.features import encoder, encoder_weights, head
from digitline.features.learned import SILENCE_CLASS, Learned
from digitline.model.layers import Layer
from digitline.model.model import Model
from digitline.model.templates import Templates
from digitline.training.learned import lexicon
from digitline.training.learned.paths import follow

Take = tuple[str, Floats, int]

_SPEEDS = (0.92, 1.0, 1.08)  # each take is also heard a little slower and quicker
_DESCENTS = 40
_MOMENTUM = 0.8
_DAMPING = 100.0  # in squared steps of an activation; directions weaker than this barely move
_FLOOR = 0.2  # the least likelihood of the word's states in speech
_LOUD = 12.0  # dB; frames this near a take's peak are speech
_RESTRAINT = 0.003  # pulls the output layer back toward what it was
_FRAMES_A_STATE = 3
_FEWEST_STATES = 4
_ROUNDS = 3
_FAINTEST = 0.05  # a template's smaller weights are dropped


def adapt(base: Model, takes: Sequence[Take]) -> Model:
    """Takes of number words retrain each pass's output layer; any other word gets templates."""
    front_end, second_pass = base.front_end, base.second_pass
    assert isinstance(front_end, Learned)
    has_encoder = second_pass is not None and encoder_weights.is_installed()
    known = lexicon.NUMBER_WORDS if lexicon.knows(front_end.classes) else {}
    if numbers := [take for take in takes if take[0] in known]:
        layers = _retrain_output(front_end.layers, front_end.last_hidden, front_end.rate, numbers)
        front_end = replace(front_end, layers=layers)
        if second_pass and has_encoder:
            hear = partial(head.last_hidden, second_pass.head)
            layers = _retrain_output(second_pass.head.layers, hear, encoder.RATE, numbers)
            second_pass = replace(second_pass, head=replace(second_pass.head, layers=layers))
    model = replace(base, front_end=front_end, second_pass=second_pass)
    spoken: dict[tuple[str, int], list[Floats]] = defaultdict(list)  # by word and pass
    for word, samples, rate in takes:
        if word not in known:
            frames = front_end.analyse(samples, rate)
            speech = np.flatnonzero(frames.speech)
            if len(speech) < _FEWEST_STATES:
                raise AudioError(f"no speech was heard in a take of {word!r}")
            spoken[word, 1].append(frames.vectors[speech[0] : speech[-1] + 1])
            if has_encoder:  # sampled at the first pass's frames, to give as many states
                vectors = posteriors(model, resample(samples, rate, encoder.RATE))
                times = (np.arange(speech[0], speech[-1] + 1) + 0.5) * front_end.period
                nearest = (times / head.PERIOD).astype(int)
                spoken[word, 2].append(vectors.take(nearest, axis=0, mode="clip"))
    patterns = base.templates.patterns() + [(w, _template(own)) for (w, _), own in spoken.items()]
    return replace(model, templates=Templates.of(patterns, base.templates.silence))


def _retrain_output(
    layers: tuple[Layer, ...],
    last_hidden: Callable[[Floats], Bytes],
    own_rate: int,
    takes: Sequence[Take],
) -> tuple[Layer, ...]:
    """Softmax regression on the last hidden layer, with the takes aligned to their words."""
    layer = layers[-1]
    weights = np.column_stack((layer.weights[:, 0] * layer.scale[:, None], layer.bias))
    inputs, labels = [], []
    for word, samples, rate in takes:
        for speed in _SPEEDS:
            audio = resample(samples, round(rate * speed), own_rate)
            hidden = np.pad(last_hidden(audio), ((0, 0), (0, 1)), constant_values=1)
            frames = softmax((hidden @ weights.T).reshape(2 * len(hidden), -1), axis=1)
            states = _align(frames, _loud_frames(audio, len(frames)), word)
            if states is not None:
                inputs.append(hidden.astype(np.float32))
                labels.append(states)
    if not inputs:
        raise AudioError("every take is too short for its word")
    x, targets = np.concatenate(inputs), np.concatenate(labels)
    # Whitening the gradient makes one rate suit every direction.
    moments = x.T @ x / len(x)
    whitening = np.linalg.inv(moments + _DAMPING * np.eye(len(moments), dtype=np.float32))
    change, velocity = np.zeros((2, *weights.shape), np.float32)
    # Other speech keeps the share that it had of each frame, or the model would unlearn refusal.
    wanted = softmax((x @ weights.T).reshape(len(targets), -1), axis=1)
    wanted[:, SILENCE_CLASS] = wanted[:, lexicon.PLAIN_CLASSES.stop :] = 0
    wanted[np.arange(len(targets)), targets] = 1 - wanted.sum(axis=1)
    for _ in range(_DESCENTS):
        errors = softmax((x @ (weights + change).T).reshape(len(targets), -1), axis=1) - wanted
        gradient = errors.reshape(len(x), -1).T @ x / len(x) @ whitening + _RESTRAINT * change
        velocity = _MOMENTUM * velocity - gradient
        change += velocity
    weights += change
    scale = np.abs(weights[:, :-1]).max(axis=1).clip(1e-12) / np.float32(127)
    integers = np.rint(weights[:, None, :-1] / scale[:, None, None]).astype(np.int8)
    adapted = replace(layer, weights=integers, scale=scale, bias=weights[:, -1].copy())
    return (*layers[:-1], adapted)


def _loud_frames(audio: Floats, count: int) -> Flags:
    power = np.array([part.var() for part in np.array_split(audio, count)])
    return np.asarray(power > power.max() * 10 ** (-_LOUD / 10))


def _align(frames: Floats, loud: Flags, word: str) -> Ints | None:
    """Each frame's class, when the frames are this word with optional silence around it."""
    states = lexicon.states(lexicon.NUMBER_WORDS[word])
    columns = np.array([SILENCE_CLASS, *states, SILENCE_CLASS], np.int32)
    # The takes that matter most are those misheard, which must not be aligned as silence.
    likelihoods = frames.copy()
    likelihoods[loud, SILENCE_CLASS] = 0
    likelihoods[:, states] += _FLOOR * (1 - likelihoods[:, [SILENCE_CLASS]])
    path = _follow(-np.log(likelihoods + np.float32(1e-12)), columns)
    return None if path is None else columns[path]


def _template(takes: list[Floats]) -> Floats:
    """Segmental k-means: cut each take into states, average each state, and cut again."""
    typical = int(np.median([len(take) for take in takes]))
    count = min(min(map(len, takes)), max(_FEWEST_STATES, typical // _FRAMES_A_STATE))
    frames = np.concatenate(takes)
    states = np.concatenate([np.arange(len(take)) * count // len(take) for take in takes])
    columns = np.arange(1, count + 1, dtype=np.int32)  # column 0 would be an optional silence
    for _ in range(_ROUNDS):
        template = np.array([frames[states == state].mean(axis=0) for state in range(count)])
        template[:, SILENCE_CLASS] *= 0.2  # or a pause would pass for the word
        template /= template.max(axis=1, keepdims=True)  # on the scale of the built-in templates
        template[template < _FAINTEST] = 0
        costs = [np.pad(-np.log(take @ template.T), ((0, 0), (1, 0))) for take in takes]
        states = np.concatenate([path for c in costs if (path := _follow(c, columns)) is not None])
    return template.astype(np.float32)


def _follow(costs: Floats, columns: Ints) -> Ints | None:
    return follow(costs, columns, np.zeros(len(columns)), np.full(len(columns), float(len(costs))))
