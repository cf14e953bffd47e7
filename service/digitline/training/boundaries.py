"""Finding the words of a known transcript in a recording: forced alignment."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline.arrays import Floats
from digitline.frames import Frames
from digitline.model.model import Model
from digitline.search.background import background_costs

_SHORTEST_UNKNOWN = 0.09  # s, for a word that has no templates
_UNKNOWN_QUANTILE = 0.02  # such a word fits a frame as well as this share of template frames do


class Boundary(NamedTuple):
    """A word said in frames start to end - 1."""

    word: str
    start: int
    end: int


class _Stage(NamedTuple):
    """The states for one word of the transcript: its templates end to end."""

    columns: NDArray[np.intp]  # each state's column in the table of distances
    firsts: NDArray[np.intp]
    lasts: NDArray[np.intp]
    words: tuple[str, ...]  # each template's


def find_words(model: Model, frames: Frames, transcript: Sequence[Sequence[str]]) -> list[Boundary]:
    """Where each word is, or [] if the recording is too short to hold them.

    Each item of `transcript` lists the words that may stand there, as "oh" and "zero" do for 0.
    Words without templates take what the others leave, and share it evenly.
    """
    if not transcript or not len(frames):
        return []
    distances = model.distances(frames.vectors)[:, : len(model.templates.vectors)]
    background = background_costs(model, frames)
    unknown = np.quantile(
        distances[:, :: 1 + distances.shape[1] // 1000], _UNKNOWN_QUANTILE, axis=1
    )
    # An unknown word must not spread over the pauses beside it.
    unknown = np.where(frames.speech, unknown, np.maximum(unknown, background) + np.median(unknown))
    table = np.column_stack([distances, unknown]).astype(np.float32)
    found = _viterbi(table, background, [_stage(model, words) for words in transcript])

    boundaries = []
    for known, group in groupby(found, lambda place: place.word in model.templates.vocabulary):
        run = list(group)
        boundaries += run if known else _share_evenly(run, frames)
    return boundaries


def _stage(model: Model, words: Sequence[str]) -> _Stage:
    templates = model.templates
    runs = [
        (word, np.arange(templates.bounds[index], templates.bounds[index + 1]))
        for index, word in enumerate(templates.words)
        if word in words
    ]
    if not runs:
        states = 2 * round(_SHORTEST_UNKNOWN / model.front_end.period)
        runs = [(words[0], np.full(max(states, 1), len(templates.vectors)))]
    lengths = np.array([len(run) for _, run in runs])
    ends = np.cumsum(lengths)
    columns = np.concatenate([run for _, run in runs])
    return _Stage(columns, ends - lengths, ends - 1, tuple(word for word, _ in runs))


def _viterbi(table: Floats, background: Floats, stages: Sequence[_Stage]) -> list[Boundary]:
    """Word by word: the cheapest way to have said the words so far by each frame, then pause."""
    count = len(table)
    paused = np.append(0.0, np.cumsum(background, dtype=np.float64))
    ready = paused  # [frame]: the cost of everything before that frame
    trail = []
    for stage in stages:
        costs, starts, templates = _match(table, stage, ready)
        relative = costs - paused
        lowest = np.minimum.accumulate(relative)
        ends = np.maximum.accumulate(np.where(relative == lowest, np.arange(count + 1), 0))
        ready = lowest + paused
        trail.append((stage, ends, starts, templates))
    if not np.isfinite(ready[count]):
        return []

    boundaries, frame = [], count
    for stage, ends, starts, templates in reversed(trail):
        end = int(ends[frame])
        frame = int(starts[end])
        boundaries.append(Boundary(stage.words[templates[end]], frame, end))
    return boundaries[::-1]


def _match(
    table: Floats, stage: _Stage, ready: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.intp], NDArray[np.intp]]:
    """By end frame: the cost of ending the word there, its start frame and its template.

    A path moves on by 0, 1 or 2 states a frame. It may stay for ever, unlike in recognition,
    since here the word is known to be there however slowly it was said.
    """
    count, states = len(table), np.arange(len(stage.columns))
    depth = states - np.repeat(stage.firsts, stage.lasts - stage.firsts + 1)
    # Two more cells follow the states: the way in, and one that no path reaches.
    way_in, nowhere = len(states), len(states) + 1
    one_back = np.where(depth >= 1, states - 1, way_in)
    two_back = np.where(depth >= 2, states - 2, nowhere)
    cost, start = np.full(nowhere + 1, np.inf), np.zeros(nowhere + 1, np.intp)

    costs = np.full(count + 1, np.inf)
    starts, templates = np.zeros((2, count + 1), np.intp)
    for frame in np.flatnonzero(np.isfinite(ready[:count])):
        cost[way_in], start[way_in] = ready[frame], frame
        origin = np.where(cost[two_back] < cost[one_back], two_back, one_back)
        origin = np.where(cost[:way_in] < cost[origin], states, origin)
        cost[:way_in], start[:way_in] = cost[origin] + table[frame, stage.columns], start[origin]
        best = templates[frame + 1] = cost[stage.lasts].argmin()
        costs[frame + 1], starts[frame + 1] = cost[stage.lasts[best]], start[stage.lasts[best]]
    return costs, starts, templates


def _share_evenly(run: list[Boundary], frames: Frames) -> list[Boundary]:
    """Give neighbouring unknown words a stretch of speech each, or else equal parts of it."""
    start, end = run[0].start, run[-1].end
    speech = start + np.flatnonzero(frames.speech[start:end])
    if len(run) == 1 or len(speech) < len(run):
        return run
    parts = np.split(speech, np.flatnonzero(np.diff(speech) > 1) + 1)
    if len(parts) != len(run):
        parts = np.array_split(speech, len(run))
    return [
        Boundary(place.word, int(part[0]), int(part[-1]) + 1)
        for place, part in zip(run, parts, strict=True)
    ]
