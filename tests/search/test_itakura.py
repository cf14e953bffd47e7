import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.signal import lfilter

from digitline.errors import ModelError
from digitline.features.lpc import Lpc
from digitline.search.itakura import Itakura

seeds = st.integers(0, 2**32)


def some_frames(seed, with_slope=False):
    random = np.random.default_rng(seed)
    sound = lfilter([1], [1, *random.uniform(-0.45, 0.45, 2)], random.normal(0, 0.05, 700))
    swelling = (sound * np.geomspace(1, random.uniform(0.1, 4), 700)).astype(np.float32)
    return Lpc(with_slope=with_slope).analyse(swelling, 6667).vectors


def residual(r, through):
    """The energy left in autocorrelation r by the inverse filter that suits `through`."""
    a = np.append(1, -solve_toeplitz(through[:-1], through[1:]))
    return a @ toeplitz(r) @ a


@given(seeds)
def test_is_the_log_ratio_of_residuals(seed):
    tests, references = some_frames(seed), some_frames(seed + 1)
    expected = [[np.log(residual(r, t) / residual(r, r)) for t in references] for r in tests]
    assert Itakura().bind(references)(tests) == pytest.approx(np.array(expected), abs=1e-3)


@given(seeds, st.floats(0.01, 1))
def test_the_slope_adds_a_log_cosh(seed, weight):
    tests, references = some_frames(seed, True), some_frames(seed + 1, True)
    spectral = Itakura().bind(references[:, :-1])(np.ascontiguousarray(tests[:, :-1]))
    expected = spectral + np.log(np.cosh(weight * (tests[:, -1:] - references[:, -1])))
    assert Itakura(weight).bind(references)(tests) == pytest.approx(expected, abs=1e-3)


@given(seeds)
def test_a_step_along_the_pull_shortens_the_distance(seed):
    distance, tests = Itakura(0.15), some_frames(seed, True)
    references = distance.normalised(some_frames(seed + 1, True))
    moved = references + 0.2 * distance.pull(tests, references)
    assert (
        distance.bind(moved)(tests).diagonal() < distance.bind(references)(tests).diagonal()
    ).all()


def test_tells_autocorrelations_from_other_rows():
    rows = np.array([[1, 0.5, 0.1], [1, 0.9, -0.9], [-1, 0, 0]], np.float32)
    assert Itakura().are_spectra(rows).tolist() == [True, False, False]


@pytest.mark.parametrize(
    "samples",
    [np.zeros(4000), np.ones(4000), np.sign(np.sin(np.arange(4000) / 3)), np.eye(1, 4000, 900)[0]],
    ids=["silence", "dc", "clipped", "click"],
)
def test_odd_audio_gives_finite_distances(samples):
    vectors = Lpc(with_slope=True).analyse(samples.astype(np.float32), 8000).vectors
    assert np.isfinite(Itakura(0.15).bind(vectors)(vectors)).all()


@pytest.mark.parametrize(("with_slope", "weight"), [(True, 0.0), (False, 0.1)])
def test_front_end_and_distance_must_agree_about_the_slope(with_slope, weight):
    with pytest.raises(ModelError, match="slope_weight"):
        Itakura(weight).check(Lpc(with_slope=with_slope))
