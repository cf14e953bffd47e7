"""The local constraints of dynamic time warping, as data.

Row i is a test frame and column j a reference frame; d is the local distance and g the cost of
the best path to a cell. Printing a pattern gives its recurrence.
"""

from typing import Literal, NamedTuple


class Step(NamedTuple):
    """One way into cell (i, j). Every offset counts frames back from there."""

    test: int
    reference: int
    cells: tuple[tuple[int, int, float], ...] = ((0, 0, 1),)  # (test, reference, weight), in order
    once: bool = False  # may not follow itself

    def __str__(self) -> str:
        terms = [
            f"{weight:g} ".removeprefix("1 ") + _cell("d", test, reference)
            for test, reference, weight in self.cells
            if weight
        ]
        origin = _cell("g", self.test, self.reference)
        return " + ".join([origin, *terms]) + (" (never twice running)" if self.once else "")


class StepPattern(NamedTuple):
    """The steps a path may take. A symmetric pattern's weights sum to both lengths, and any
    other's to the test's length."""

    steps: tuple[Step, ...]
    symmetric: bool = False

    def __str__(self) -> str:
        return "g(i, j) = min(\n" + "".join(f"    {step},\n" for step in self.steps) + ")"


def _cell(name: str, test: int, reference: int) -> str:
    return f"{name}(i{f'-{test}' if test else ''}, j{f'-{reference}' if reference else ''})"


def weighted(*routes: tuple[tuple[int, int], ...], symmetric: bool = False) -> StepPattern:
    """A pattern from routes of (test, reference) moves. A move weighs as many frames as it
    advances in the test, or, if symmetric, in both patterns."""
    steps = []
    for route in routes:
        test, reference = (sum(frames) for frames in zip(*route, strict=True))
        cells, left = [], (test, reference)
        for move in route:
            left = (left[0] - move[0], left[1] - move[1])
            cells.append((*left, sum(move) if symmetric else move[0]))
        steps.append(Step(test, reference, tuple(cells)))
    return StepPattern(tuple(steps), symmetric)


# Each of these keeps the slope between 1/2 and 2.
_JUMPS = (((1, 1),), ((1, 2),), ((2, 1),))
_CORNERS = (((1, 1),), ((1, 1), (0, 1)), ((1, 1), (1, 0)))
_HOLDS = (((1, 1),), ((1, 2),), ((1, 1), (1, 0)), ((1, 2), (1, 0)))

# Waibel and Yegnanarayana's three warps, equations 3.7, 3.9 and 3.11.
ITAKURA = weighted(*_HOLDS)
SAKOE_CHIBA_SYMMETRIC = weighted(*_CORNERS, symmetric=True)
SAKOE_CHIBA_ASYMMETRIC = StepPattern(
    (Step(1, 1), Step(1, 2, ((0, 1, 0.5), (0, 0, 0.5))), Step(2, 1, ((1, 0, 1), (0, 0, 1))))
)

# Any slope from 0 to 2, one cell a step. In a window of 0 this is linear time normalisation.
SINGLE_CELL = weighted(((1, 1),), ((1, 2),), ((1, 0),))

# No slope limit, and every cell counted once: the textbook recurrence.
UNCONSTRAINED = StepPattern((Step(1, 1), Step(1, 0), Step(0, 1)), symmetric=True)


def myers(constraint: Literal[1, 2, 3, 4], *, symmetric: bool = False) -> StepPattern:
    """One of Myers, Rabiner and Rosenberg's local constraints, with weighting a, or b if symmetric.

    They lay the keyword along the rows. Type 1 is their equation 10. Type 4 is Itakura's own rule,
    which looks only at the best way into a cell and so can miss a path that type 3 finds.
    """
    if constraint != 4:
        return weighted(*{1: _JUMPS, 2: _CORNERS, 3: _HOLDS}[constraint], symmetric=symmetric)
    *rising, flat = weighted(((1, 1),), ((1, 2),), ((1, 0),), symmetric=symmetric).steps
    return StepPattern((*rising, flat._replace(once=True)), symmetric)
