"""The spotting kernel against a plain version of Myers, Rabiner and Rosenberg's equations."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline._native.spotting import RegionWarper
from digitline.errors import OptionError
from digitline.search.dtw import End, warp
from digitline.search.spotting import METHODS, KeywordSearch
from digitline.search.step_patterns import Step, myers


def plain_warp(d, search, centre, starts):
    """(mean cost, start, end). Each cell holds (sum, start, the step that led there)."""
    symmetric = search.weighting == "b"
    steps = myers(search.constraint, symmetric=symmetric).steps
    cells = {(0, j): ((1 + symmetric) * d[0, j], j, None) for j in starts}

    def means(row):
        return [
            (total / (row + 1 + symmetric * (j - start + 1)), j, start)
            for (i, j), (total, start, _) in cells.items()
            if i == row
        ]

    for i in range(1, len(d)):
        follows = search.method == "local-minimum" and means(i - 1)
        centre = min(means(i - 1))[1] if follows else centre + 1
        for j in range(centre - search.epsilon, min(centre + search.epsilon + 1, d.shape[1])):
            ways = []
            for step in steps:
                total, start, last = cells.get((i - step.test, j - step.reference), [None] * 3)
                if total is not None and not (step.once and last == step):
                    total += sum(weight * d[i - a, j - b] for a, b, weight in step.cells)
                    ways.append((total, start, step))
            if ways:
                cells[i, j] = min(ways, key=lambda way: way[0])
    cost, last, start = min(means(len(d) - 1), default=(math.inf, -1, 0))
    return cost, start, last + 1


def plain_search(d, search, centre):
    first = centre - (search.ntry - 1) * search.spacing // 2
    found = [(math.inf, 0, 0)]
    for middle in range(first, first + search.ntry * search.spacing, search.spacing):
        region = [j for j in range(d.shape[1]) if abs(j - middle) <= search.epsilon]
        groups = [[j] for j in region] if search.weighting == "b" else [region]
        found += [plain_warp(d, search, middle, starts) for starts in groups]
    return min(found, key=lambda match: match[0])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weighting", "ab")
@pytest.mark.parametrize("constraint", [1, 2, 3, 4])
@given(
    seed=st.integers(0, 2**32 - 1),
    rows=st.integers(1, 8),
    frames=st.integers(1, 20),
    centre=st.integers(-3, 14),
    epsilon=st.integers(1, 3),
    delta=st.none() | st.integers(1, 4),
    ntry=st.integers(1, 2),
)
def test_agrees_with_the_plain_version(
    method, weighting, constraint, seed, rows, frames, centre, epsilon, delta, ntry
):
    # Whole numbers add up exactly, so both versions break ties alike.
    table = np.random.default_rng(seed).integers(0, 1000, (2 + rows, frames)).astype(np.float32)
    search = KeywordSearch(method, constraint, weighting, epsilon, delta, ntry)
    costs, starts, ends = search.match(table, np.array([0, 2, 2 + rows]), np.array([centre]))
    cost, start, end = plain_search(table[2:].astype(float), search, centre)
    assert (costs[1, 0], starts[1, 0], ends[1, 0]) == (pytest.approx(cost), start, end)


@pytest.mark.parametrize("constraint", [1, 2, 3, 4])
def test_a_wide_range_is_a_plain_subsequence_warp(constraint):
    table = np.random.default_rng(constraint).random((9, 30), np.float32)
    search = KeywordSearch("fixed-range", constraint, epsilon=40)
    anywhere = End(reference=30)
    expected = warp(table, myers(constraint), begin=anywhere, end=anywhere)
    costs, starts, ends = search.match(table, np.array([0, 9]), np.array([10]))
    assert costs[0, 0] == pytest.approx(expected.normalised)
    assert (starts[0, 0], ends[0, 0] - 1) == (expected.path[0, 1], expected.path[-1, 1])


def test_only_the_local_minimum_follows_a_slow_word():
    table = np.ones((10, 30), np.float32)
    table[np.arange(10), 4 + 2 * np.arange(10)] = 0
    local, fixed = (
        KeywordSearch(method, epsilon=3).match(table, np.array([0, 10]), np.array([4]))
        for method in METHODS
    )
    assert [part[0, 0] for part in local] == [0, 4, 23]
    assert fixed.costs[0, 0] >= 0.5


@given(frames=st.integers(1, 99), epsilon=st.integers(1, 9), ntry=st.integers(1, 4), data=st.data())
def test_the_regions_cover_every_starting_frame(frames, epsilon, ntry, data):
    delta = data.draw(st.integers(1, 2 * epsilon + 1))
    search = KeywordSearch(epsilon=epsilon, delta=delta, ntry=ntry)
    one_frame_keywords = 1 - np.eye(frames, dtype=np.float32)
    matches = search.match(one_frame_keywords, np.arange(frames + 1), search.centres(frames))
    assert not matches.costs.min(axis=1).any()


@pytest.mark.parametrize(
    "bad",
    [
        {"method": "best"},
        {"constraint": 5},
        {"weighting": "c"},
        {"epsilon": 0},
        {"epsilon": 1.5},
        {"delta": 0},
        {"ntry": None},
    ],
    ids=str,
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(OptionError, match=next(iter(bad))):
        KeywordSearch(**bad)


@pytest.mark.parametrize("bounds", [[0, 5], [-1, 2], [2, 2], []])
def test_the_kernel_refuses_bounds_outside_the_table(bounds):
    with pytest.raises(ValueError, match="bounds"):
        KeywordSearch().match(np.ones((4, 9), "f4"), np.array(bounds), np.array([0]))


@pytest.mark.parametrize(
    "step",
    [Step(0, 1), Step(3, 1), Step(1, 1, ((0, 2, 1),)), Step(1, 1, ((0, 0, 1),) * 4)],
    ids=str,
)
def test_the_kernel_refuses_steps_that_would_leave_the_table(step):
    with pytest.raises(ValueError, match="step"):
        RegionWarper([step], False, 8, True)


def test_far_centres_and_nan_find_nothing():
    centres = np.array([-(2**31), 2**31 - 1, 3])
    matches = KeywordSearch().match(np.full((4, 9), np.nan), np.array([0, 4]), centres)
    assert np.isinf(matches.costs).all()
