"""Dynamic time warping of one whole pattern against another.

    g(i, j) = min over steps of g(the step's origin) + the weighted distances of its cells

The first cell of a path has weight 1. Under a window of t, every step ends within t reference
frames of the straight line between the corners; as in dtw-python, it may pass just outside.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from digitline._native.dtw import Warper
from digitline.arrays import Floats, Ints
from digitline.model.parts import Distance
from digitline.search.norm import Norm
from digitline.search.step_patterns import ITAKURA, StepPattern

__all__ = ["FIXED", "ITAKURA", "Alignment", "End", "References", "Scores", "warp"]


class End(NamedTuple):
    """How many frames of each pattern a path may leave out at one end, for free."""

    test: int = 0
    reference: int = 0
    square: bool = False  # of both at once? Otherwise of one or the other


FIXED = End()


class Alignment(NamedTuple):
    """The best path. Where the lengths allow none, the costs are infinite and the path empty."""

    cost: float
    normalised: float  # by the test's length; if symmetric, plus the reference's up to the end
    path: Ints  # [cell, (test frame, reference frame)]


class Scores(NamedTuple):
    """One test against many references."""

    normalised: Floats  # [reference]
    cells: int  # local distances that the warps used


@lru_cache(maxsize=64)
def _warper(pattern: StepPattern, window: int | None, begin: End, end: End) -> Warper:
    if window is not None and window < 0:
        raise ValueError("a window cannot be negative")
    return Warper(pattern.steps, pattern.symmetric, -1 if window is None else window, begin, end)


def warp(
    distances: Floats,
    pattern: StepPattern = ITAKURA,
    *,
    window: int | None = None,
    begin: End = FIXED,
    end: End = FIXED,
) -> Alignment:
    """The cheapest path through local distances [test frame, reference frame]."""
    table = np.ascontiguousarray(distances, np.float32)
    cost, normalised, (i, j), taken = _warper(pattern, window, begin, end).align(table)
    path = [(i, j)] if cost < np.inf else []
    for index in taken:
        step = pattern.steps[index]
        i, j = i + step.test, j + step.reference
        path += [(i - test, j - reference) for test, reference, _ in step.cells]
    return Alignment(cost, normalised, np.array(path, np.int32).reshape(-1, 2))


class References:
    """Patterns laid end to end, as in `Templates`, to score tests against. Keeps no paths."""

    def __init__(self, distance: Distance, vectors: Floats, bounds: Ints) -> None:
        self._bounds = np.ascontiguousarray(bounds, np.int32)
        self._distances = distance.bind(vectors)

    def score(
        self,
        test: Floats,
        pattern: StepPattern = ITAKURA,
        *,
        window: int | None = None,
        begin: End = FIXED,
        end: End = FIXED,
    ) -> Scores:
        """Each reference's normalised cost, as `warp` would give it.

        Under a norm, even the local distances are computed only where a path could use them.
        """
        warper = _warper(pattern, window, begin, end)
        if isinstance(self._distances, Norm):
            return Scores(*warper.score_frames(*self._distances.operands(test), self._bounds))
        table = np.ascontiguousarray(self._distances(test), np.float32)
        return Scores(*warper.score_table(table, self._bounds))
