"""Discriminative training: templates move toward the frames they should win, away from the rest.

Level building ranks strings for each run of words. The right string's frames pull on the template
frames that they were matched with, as hard as it is unlikely; each rival's frames push, as hard as
it is likely. This is boosted maximum mutual information, with the N best as the competition.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline.arrays import Floats
from digitline.model.model import Model
from digitline.search.dtw import warp
from digitline.search.itakura import Itakura
from digitline.search.level_building import LevelBuilding
from digitline.search.step_patterns import SINGLE_CELL
from digitline.spans import Hypothesis
from digitline.training.tokens import Progress, Run, quietly

_UPDATES_A_ROUND = 3
_TEMPERATURE = (
    0.1  # seconds of typically matched speech; a string that much costlier is 1/e as likely
)
_MARGIN = 1.0  # nats by which the right string should lead
_ANCHOR = 0.05  # pull of a run that is already right, which keeps templates near their means
_INERTIA = 3.0  # a template frame resists as if this many frames held it in place
_NEGLIGIBLE = 0.02


class _Matches(NamedTuple):
    """Input frames, the rows (template frames, then silence frames) they met, and their weights."""

    vectors: Floats
    rows: NDArray[np.intp]
    weights: NDArray[np.float64]


def sharpen(
    model: Model,
    runs: Sequence[Run],
    rounds: int,
    *,
    handicap: float = 0.0,
    seed: int = 0,
    progress: Progress[int] = quietly,
) -> Model:
    """The model after `rounds` passes over the runs.

    Meanwhile every word costs `handicap` more. Strangers fit the templates less well than the
    training speakers do, and without that margin their short words are dropped.
    """
    if not rounds or not runs:
        return model
    random, search = np.random.default_rng(seed), model.search
    model = replace(model, search=replace(search, word_cost=search.word_cost + handicap))
    batches = [
        [runs[index] for index in batch]
        for _ in range(rounds)
        for batch in np.array_split(random.permutation(len(runs)), _UPDATES_A_ROUND)
    ]
    temperature = _TEMPERATURE / model.front_end.period * _typical_distance(model, batches[0][:200])
    for index in progress(range(len(batches)), "Sharpening"):
        if matches := list(_matches(model, batches[index], temperature)):
            model = _moved(model, _Matches(*map(np.concatenate, zip(*matches, strict=True))))
    return replace(model, search=search)


def _ranked(decoder: LevelBuilding, run: Run) -> list[Hypothesis]:
    decoder.push(run.frames)
    return [found for found in decoder.finish() if np.isfinite(found.cost)]


def _typical_distance(model: Model, runs: Sequence[Run]) -> float:
    decoder = LevelBuilding(model)
    spans = [span for run in runs for best in _ranked(decoder, run)[:1] for span in best.spans]
    frames = sum(span.end - span.start for span in spans)
    return max(sum(span.cost for span in spans) / max(frames, 1), 1e-6)


def _matches(model: Model, runs: Sequence[Run], temperature: float) -> Iterator[_Matches]:
    templates, decoder = model.templates, LevelBuilding(model)
    to_template = [model.distance.bind(templates[index]) for index in range(len(templates))]
    to_silence = model.distance.bind(templates.silence) if len(templates.silence) else None
    for run in runs:
        strings, vectors = _ranked(decoder, run), run.frames.vectors
        right = np.array([tuple(s.word for s in found.spans) == run.words for found in strings])
        if not right.any():
            continue  # more often a wrong alignment than something to learn from
        scores = _MARGIN * ~right - np.array([found.cost for found in strings]) / temperature
        shares = np.exp(scores - scores.max())
        by_span, in_silence = _net_weights(
            strings, (1 + _ANCHOR) * right - shares / shares.sum(), len(vectors)
        )
        for (template, start, end), weight in by_span.items():
            if abs(weight) > _NEGLIGIBLE:
                path = warp(to_template[template](vectors[start:end]), SINGLE_CELL).path
                rows = templates.bounds[template] + path[:, 1].astype(np.intp)
                yield _Matches(vectors[start + path[:, 0]], rows, np.full(len(path), weight))
        if to_silence:
            rows = len(templates.vectors) + to_silence(vectors).argmin(axis=1)
            yield _Matches(vectors, rows, in_silence)


def _net_weights(
    strings: Sequence[Hypothesis], weights: NDArray[np.float64], length: int
) -> tuple[dict[tuple[int, int, int], float], NDArray[np.float64]]:
    """Weights by (template, start, end) and by silent frame. What strings share cancels out."""
    by_span: dict[tuple[int, int, int], float] = defaultdict(float)
    in_silence = np.zeros(length)
    for found, weight in zip(strings, weights.tolist(), strict=True):
        if abs(weight) > _NEGLIGIBLE:
            in_silence += weight
            for span in found.spans:
                by_span[span.template, span.start, span.end] += weight
                in_silence[span.start : span.end] -= weight
    return by_span, in_silence


def _moved(model: Model, matches: _Matches) -> Model:
    templates, distance = model.templates, model.distance
    frames = np.concatenate([templates.vectors, templates.silence])
    if isinstance(distance, Itakura):
        frames = distance.normalised(frames)
        pulls = distance.pull(matches.vectors, frames[matches.rows])
    else:
        pulls = matches.vectors - frames[matches.rows]
    steps = np.zeros_like(frames)
    np.add.at(steps, matches.rows, pulls * matches.weights[:, None].astype(np.float32))
    steps /= _INERTIA + np.bincount(matches.rows, np.abs(matches.weights), len(frames))[:, None]
    if isinstance(distance, Itakura):
        # A push can take more from a spectrum than it has: go at most half way to that.
        for shrink in (0.5, 0.5, 0.5, 0.5, 0):
            steps[~distance.are_spectra(frames + 2 * steps)] *= shrink
    vectors, silence = np.split(frames + steps, [len(templates.vectors)])
    return replace(model, templates=replace(templates, vectors=vectors, silence=silence))
