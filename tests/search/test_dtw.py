import itertools

import dtw
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline._native.dtw import Warper
from digitline.papers.distances import SquaredEuclidean
from digitline.search import step_patterns as patterns
from digitline.search.dtw import FIXED, End, References, warp
from digitline.search.step_patterns import Step, StepPattern, myers

SAME_IN_DTW_PYTHON = {
    "typeIIIc": patterns.ITAKURA,
    "symmetricP1": patterns.SAKOE_CHIBA_SYMMETRIC,
    "asymmetricP1": patterns.SAKOE_CHIBA_ASYMMETRIC,
    "symmetric1": patterns.UNCONSTRAINED,
    "asymmetric": patterns.SINGLE_CELL,
    "typeIIc": myers(1),
    "typeIId": myers(1, symmetric=True),
    "typeIc": myers(2),
    "typeId": myers(2, symmetric=True),
}
ALL = [*SAME_IN_DTW_PYTHON.values(), myers(3, symmetric=True), myers(4), myers(4, symmetric=True)]

seeds = st.integers(0, 2**32 - 1)
lengths = st.integers(1, 30)
windows = st.none() | st.integers(0, 6)
ends = st.just(FIXED) | st.builds(End, st.integers(0, 6), st.integers(0, 6), st.booleans())


def random_table(seed, rows, columns):
    return np.random.default_rng(seed).random((rows, columns), np.float32)


def in_window(i, j, rows, columns, window):
    if window is None or rows == 1:
        return np.ones_like(i, bool)
    return abs(j - (2 * i * (columns - 1) + rows - 1) // (2 * (rows - 1))) <= window


def in_corner(end, i, j):
    return i <= end.test and j <= end.reference and (end.square or 0 in (i, j))


def plain_warp(table, pattern, window, begin, end):
    """The normalised cost, from the recurrence at every cell."""
    rows, columns = table.shape
    total, arrived_once, best = {}, set(), np.inf
    for i, j in itertools.product(range(rows), range(columns)):
        if not in_window(i, j, rows, columns, window):
            continue
        ways = [(float(table[i, j]), False)] if in_corner(begin, i, j) else []
        for step in pattern.steps:
            origin = (i - step.test, j - step.reference)
            if origin in total and not (step.once and origin in arrived_once):
                cost = sum(weight * float(table[i - a, j - b]) for a, b, weight in step.cells)
                ways.append((total[origin] + cost, step.once))
        if ways:
            total[i, j], once = min(ways)
            if once:
                arrived_once.add((i, j))
            if in_corner(end, rows - 1 - i, columns - 1 - j):
                best = min(best, total[i, j] / (rows + (j + 1) * pattern.symmetric))
    return best


def test_a_case_small_enough_to_check_by_hand():
    table = np.array([[1, 9, 9, 9], [9, 9, 2, 9], [9, 9, 3, 9], [9, 9, 9, 4]])
    cost, normalised, path = warp(table)
    assert (cost, normalised) == (10, 2.5)
    assert path.tolist() == [[0, 0], [1, 2], [2, 2], [3, 3]]


@settings(max_examples=400)
@given(seeds, lengths, lengths, st.sampled_from(ALL), windows, ends, ends)
def test_equals_the_plain_recurrence(seed, rows, columns, pattern, window, begin, end):
    table = random_table(seed, rows, columns)
    found = warp(table, pattern, window=window, begin=begin, end=end)
    assert found.normalised == pytest.approx(plain_warp(table, pattern, window, begin, end), 1e-5)
    if found.cost == np.inf:
        assert found.path.shape == (0, 2)
        return
    assert in_corner(begin, *found.path[0])
    assert in_corner(end, *(np.array(table.shape) - 1 - found.path[-1]))
    if pattern in (patterns.ITAKURA, patterns.UNCONSTRAINED, myers(4)):  # every weight is 1
        assert table[tuple(found.path.T)].sum() == pytest.approx(found.cost, 1e-5)


@pytest.mark.parametrize("name", SAME_IN_DTW_PYTHON)
@settings(max_examples=20)
@given(seeds, st.integers(8, 40), st.floats(0.6, 1.7), st.none() | st.integers(1, 6))
def test_agrees_with_dtw_python(name, seed, rows, ratio, window):
    table = random_table(seed, rows, round(rows * ratio))
    theirs = dtw.dtw(
        table.astype(float),
        step_pattern=name,
        window_type=lambda i, j, **_: in_window(i, j, *table.shape, window),
    )
    ours = warp(table, SAME_IN_DTW_PYTHON[name], window=window)
    assert ours.cost == pytest.approx(theirs.distance, 1e-5)
    assert ours.path.T.tolist() == [theirs.index1.tolist(), theirs.index2.tolist()]
    if name != "symmetric1":  # which they leave unnormalised
        assert ours.normalised == pytest.approx(theirs.normalizedDistance, 1e-5)


@pytest.mark.parametrize("name", ["typeIIIc", "asymmetricP1", "symmetricP1"])
@given(seeds)
def test_an_open_end_agrees_with_dtw_python(name, seed):
    table = random_table(seed, 12, 40)
    theirs = dtw.dtw(table.astype(float), step_pattern=name, open_end=True)
    ours = warp(table, SAME_IN_DTW_PYTHON[name], end=End(reference=40))
    assert ours.normalised == pytest.approx(theirs.normalizedDistance, 1e-5)


class Tabulated(SquaredEuclidean):
    """The same distance, hidden from the fused kernel."""

    def bind(self, references):
        return super().bind(references).__call__


@settings(max_examples=150)
@given(seeds, lengths, st.lists(lengths, max_size=5), st.sampled_from(ALL), windows, ends, ends)
def test_scores_equal_one_warp_at_a_time(seed, rows, sizes, pattern, window, begin, end):
    test, vectors = random_table(seed, rows, 3), random_table(seed + 1, sum(sizes), 3)
    bounds, limits = np.cumsum([0, *sizes]), {"window": window, "begin": begin, "end": end}
    table = SquaredEuclidean().bind(vectors)(test)
    expected = [
        warp(table[:, first:last], pattern, **limits).normalised
        for first, last in itertools.pairwise(bounds)
    ]
    for distance in (SquaredEuclidean(), Tabulated()):
        scores = References(distance, vectors, bounds).score(test, pattern, **limits)
        assert scores.normalised == pytest.approx(expected, 1e-6)


def test_a_window_skips_the_cells_outside_it():
    test, vectors = random_table(0, 300, 3), random_table(1, 300, 3)
    references = References(SquaredEuclidean(), vectors, [0, 300])
    assert references.score(test).cells == pytest.approx(300 * 300 / 3, 0.05)
    assert references.score(test, window=5).cells <= 12 * 300


def test_window_zero_is_linear_time_normalisation():
    for rows, columns in [(21, 11), (20, 20), (20, 39), (17, 23)]:
        path = warp(random_table(0, rows, columns), patterns.SINGLE_CELL, window=0).path
        assert abs(path[:, 1] - np.linspace(0, columns - 1, rows)).max() <= 0.5


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, -1])
@pytest.mark.parametrize("pattern", ALL)
def test_odd_distances_give_a_path_within_the_table_or_none(value, pattern):
    table = random_table(0, 12, 14)
    table[table < 0.3] = value
    path = warp(table, pattern, begin=End(2, 2), end=End(2, 2)).path
    assert ((path >= 0) & (path < table.shape)).all()


def test_an_empty_pattern_has_no_path():
    assert warp(np.zeros((0, 4))).cost == warp(np.zeros((4, 0))).cost == np.inf


@pytest.mark.parametrize(
    "steps",
    [
        (),
        (Step(4, 1),),
        (Step(0, 0),),
        (Step(1, -1),),
        (Step(1, 1, ((2, 0, 1),)),),
        (Step(1, 1, ((0, 0, 1),) * 5),),
        (Step(0, 1), Step(1, 0, once=True)),
        (Step(1, 1),) * 13,
    ],
)
def test_impossible_patterns_are_refused(steps):
    with pytest.raises(ValueError, match="step"):
        warp(np.ones((3, 3)), StepPattern(steps))


@pytest.mark.parametrize("bounds", [[0, 6], [-1, 2], [2, 2], [3, 1]])
def test_bounds_outside_the_table_are_refused(bounds):
    warper = Warper(patterns.ITAKURA.steps, False, -1, FIXED, FIXED)
    with pytest.raises(ValueError, match="bounds"):
        warper.score_table(random_table(0, 5, 5), np.array(bounds, np.int32))


def test_a_pattern_prints_as_its_recurrence():
    assert "g(i-1, j-2) + 2 d(i, j-1) + d(i, j)," in str(patterns.SAKOE_CHIBA_SYMMETRIC)
