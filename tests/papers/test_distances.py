import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline._native import norms
from digitline.papers.distances import Lp, SilvermanDixon, SquaredEuclidean
from digitline.search.dtw import References, warp


@st.composite
def frames(draw):
    """Tests and references as 13 channels in dB below the peak."""
    random = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    return tuple(
        random.uniform(-25, 0, (count, 13)) + random.uniform(-45, 0, (count, 1))
        for count in (draw(st.integers(1, 12)), draw(st.integers(1, 20)))
    )


def with_level(channels):
    level = channels.mean(axis=1, keepdims=True)
    return np.hstack([channels - level, level]).astype(np.float32)


def weight(db):
    return np.clip(0.01 + 0.99 * (db + 40) / 20, 0.01, 1)


@given(frames())
def test_squared_euclidean(pair):
    tests, references = pair
    expected = ((tests[:, None] - references) ** 2).sum(axis=2)
    np.testing.assert_allclose(SquaredEuclidean().bind(references)(tests), expected, 1e-4)


@given(frames(), st.sampled_from([0.5, 1, 2, 1.5]), st.booleans(), st.booleans(), st.floats(0, 3))
def test_lp_is_equation_23(pair, power, by_frequency, by_time, level_weight):
    tests, references = map(with_level, pair)
    weights = np.full(tests.shape, level_weight)
    weights[:, :-1] = weight(pair[0]) if by_frequency else 1
    terms = (weights[:, None] * abs(tests[:, None] - references)) ** power
    expected = (terms.sum(axis=2) / (weights**power).sum(axis=1, keepdims=True)) ** (1 / power)
    if by_time:
        expected *= weight(10 * np.log10((10 ** (pair[0] / 10)).sum(axis=1, keepdims=True)))
    distance = Lp(power, level_weight, by_frequency, by_time)
    np.testing.assert_allclose(distance.bind(references)(tests), expected, 1e-4)


@given(frames())
def test_silverman_dixon_is_equation_24(pair):
    differences = pair[0][:, None] - pair[1]
    gap = differences.mean(axis=2, keepdims=True)
    expected = abs(differences - np.maximum(1 - abs(gap) / 30, 0) * gap).mean(axis=2)
    tests, references = map(with_level, pair)
    np.testing.assert_allclose(SilvermanDixon(30).bind(references)(tests), expected, 1e-4)


@given(frames(), st.sampled_from([Lp(0.5), Lp(2, 1, True, True), SilvermanDixon()]))
def test_the_warp_computes_the_same_distances(pair, distance):
    tests, references = map(with_level, pair)
    fused = References(distance, references, [0, len(references)]).score(tests).normalised[0]
    assert fused == pytest.approx(warp(distance.bind(references)(tests)).normalised, 1e-6)


@pytest.mark.parametrize(
    ("shapes", "power"),
    [
        ([(2, 3), (1, 3), (4, 9)], 1),
        ([(2, 3), (1, 2), (3, 9)], 1),
        ([(3, 3), (2, 3), (3, 9)], 1),
        ([(2, 3), (1, 3), (3, 7)], 1),
        ([(2, 3), (1, 3), (3, 9)], 0),
    ],
)
def test_operands_that_do_not_fit_are_refused(shapes, power):
    with pytest.raises(ValueError, match=r"must|need|lack"):
        norms.table(*(np.ones(shape, np.float32) for shape in shapes), power, False, 0)
