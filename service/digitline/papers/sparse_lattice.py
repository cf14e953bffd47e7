"""Dynamic programming over half-word segments, with silence allowed between words.

A path is at a word boundary or in the middle of a word. Class 2w leads from a boundary to the
middle of word w, and class 2w + 1 from there to a boundary.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline.arrays import Floats

Doubles = NDArray[np.float64]
_TIE = 1e-6


class Segment(NamedTuple):
    """Frames start to end - 1, taken as one half of a word."""

    start: int
    end: int
    kind: int


class Path(NamedTuple):
    """Segments in order, two to a word. The cost includes the silence around them."""

    cost: float
    segments: tuple[Segment, ...]


Paths = dict[tuple[int, ...], Path]  # the best for each string of words


def promising(costs: Floats, silence: Floats, beam: float) -> list[Segment]:
    """The segments worth a closer look, given rough costs [end frame, length, class].

    These are the best way into, and the best way out of, every place that lies on a path within
    `beam` of the best one. So each joins up with others to make a whole path.
    """
    count, (_, lengths, classes) = len(silence), costs.shape
    frames, spans = np.arange(count + 1)[:, None], np.arange(lengths)
    mirrored = costs[np.minimum(count - frames + spans, count), spans][:, :, np.arange(classes) ^ 1]
    before = _cheapest(costs, silence)
    after = _cheapest(mirrored, silence[::-1])[::-1]

    # Each class's column in those tables, at its start and at its end.
    middles = 1 + np.arange(classes) // 2
    second = np.arange(classes) % 2 == 1
    leaves, reaches = np.where(second, middles, 0), np.where(second, 0, middles)
    starts = np.maximum(frames - spans, 0)
    through = before[:, leaves][starts] + costs + after[:, None, reaches]
    end, length, kind = np.nonzero(through <= before[count, 0] + beam + _TIE)
    start = end - length
    best_via = before + after
    best_via = np.maximum(best_via[start, leaves[kind]], best_via[end, reaches[kind]])
    kept = np.column_stack((start, end, kind))[through[end, length, kind] <= best_via + _TIE]
    return [Segment(*row) for row in kept.tolist()]


def _cheapest(costs: Floats, silence: Floats) -> Doubles:
    """[frame, place]: the least cost of getting there. Place 0 is a boundary, 1 + w mid-word."""
    longest = costs.shape[1] - 1
    table = np.full((longest + len(costs), 1 + costs.shape[2] // 2), np.inf)
    table[longest, 0] = 0
    firsts, seconds = costs[:, :0:-1, 0::2], costs[:, :0:-1, 1::2]
    for end in range(1, len(costs)):
        recent, now = table[end : end + longest], table[end + longest]
        now[1:] = (recent[:, :1] + firsts[end]).min(axis=0)
        now[0] = min(recent[-1, 0] + silence[end - 1], (recent[:, 1:] + seconds[end]).min())
    return table[longest:]


def best_strings(costs: dict[Segment, float], silence: Floats, count: int) -> list[Path]:
    """The best path for each of the `count` cheapest strings and for each length, best first."""
    # Costs are kept less that of silence all the way, so that a pause changes nothing.
    quiet = [0.0, *np.cumsum(silence, dtype=np.float64).tolist()]
    ending: dict[int, list[Segment]] = defaultdict(list)
    for segment in costs:
        ending[segment.end].append(segment)

    at_boundary: list[Paths] = [{(): Path(0.0, ())}]
    in_word: dict[tuple[int, int], Paths] = defaultdict(dict)
    for end in range(1, len(quiet)):
        finished: Paths = {}
        for segment in ending.get(end, ()):
            word, is_second = divmod(segment.kind, 2)
            cost = costs[segment] - (quiet[end] - quiet[segment.start])
            source = in_word[segment.start, word] if is_second else at_boundary[segment.start]
            target = finished if is_second else in_word[end, word]
            for words, path in source.items():
                words = (*words, word) if is_second else words
                if words not in target or path.cost + cost < target[words].cost:
                    target[words] = Path(path.cost + cost, (*path.segments, segment))
        waiting = at_boundary[-1]
        at_boundary.append(
            _best([*waiting.items(), *finished.items()], count) if finished else waiting
        )
    return [Path(path.cost + quiet[-1], path.segments) for path in at_boundary[-1].values()]


def _best(paths: Iterable[tuple[tuple[int, ...], Path]], count: int) -> Paths:
    kept: Paths = {}
    lengths = set()
    for words, path in sorted(paths, key=lambda pair: pair[1].cost):
        if words not in kept and (len(kept) < count or len(words) not in lengths):
            kept[words] = path
            lengths.add(len(words))
    return kept
