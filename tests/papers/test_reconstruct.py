"""The banded kernel against the paper's equations with a dense warping matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline._native.reconstruct import reconstruction_error


def first_warp(input_frames, exemplar_frames):
    """Equations 10 and 11, with one number for each block."""
    blocks = np.eye(input_frames, exemplar_frames)
    if input_frames > exemplar_frames:
        blocks += np.eye(input_frames, exemplar_frames, -1)
    elif input_frames < exemplar_frames:
        blocks += np.eye(input_frames, exemplar_frames, 1)
        blocks[0, 1] = blocks[-1, -2] = 0
    return blocks


def dense_error(segment, dictionary, iterations, sparsity, beta):
    y = segment.ravel() / np.linalg.norm(segment.astype(float))
    exemplars = dictionary.reshape(len(dictionary), -1).T.astype(float)
    warp = np.kron(first_warp(len(segment), dictionary.shape[1]), np.eye(segment.shape[1]))
    warp /= warp.sum(axis=1, keepdims=True)
    x = np.ones(len(dictionary))
    for _ in range(iterations):
        warped = warp @ exemplars
        x *= warped.T @ (y / (warped @ x)) / (warped.sum(axis=0) + sparsity)
        mixed = exemplars @ x
        warp *= np.outer(y / (warp @ mixed), mixed) / (mixed + beta)
        warp /= warp.sum(axis=1, keepdims=True)
    estimate = warp @ exemplars @ x
    estimate *= y.sum() / estimate.sum()
    return (y * np.log(y / estimate) - y + estimate).sum() / y.sum()


def unit(exemplars):
    norms = np.linalg.norm(exemplars, axis=(1, 2), keepdims=True)
    return (exemplars / norms).astype(np.float32)


def test_the_warping_matrices_are_the_papers():
    assert first_warp(4, 3).tolist() == [[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1]]
    assert first_warp(3, 4).tolist() == [[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize("extra", [-1, 0, 1])
@given(
    seed=st.integers(0, 2**32 - 1),
    frames=st.integers(3, 9),
    bands=st.sampled_from([1, 4, 16, 17]),
    count=st.integers(1, 6),
    iterations=st.sampled_from([0, 1, 3, 12]),
    sparsity=st.sampled_from([0, 2]),
    beta=st.sampled_from([0, 0.1, 20]),
)
def test_agrees_with_dense_updates(extra, seed, frames, bands, count, iterations, sparsity, beta):
    random = np.random.default_rng(seed)
    segment = random.uniform(0.1, 3, (frames, bands)).astype(np.float32)
    arguments = segment, unit(random.uniform(0.2, 1, (count, frames + extra, bands))), iterations
    assert reconstruction_error(*arguments, sparsity, beta) == pytest.approx(
        dense_error(*arguments, sparsity, beta), rel=2e-3, abs=1e-6
    )


def test_a_mixture_of_exemplars_is_rebuilt_at_any_gain():
    dictionary = unit(np.random.default_rng(0).uniform(0, 1, (5, 8, 17)) ** 4)
    segment = 1e-4 * (dictionary[1] + 2 * dictionary[3])
    assert reconstruction_error(segment, dictionary, 200, 0, 0) < 1e-4
    assert reconstruction_error(segment, dictionary[[0, 2, 4]], 200, 0, 0) > 0.1


def test_zeros_give_finite_errors():
    zeros, ones = np.zeros((1, 6, 17), np.float32), np.ones((1, 5, 17), np.float32)
    assert reconstruction_error(zeros[0], ones, 50, 2, 20) == 0
    assert np.isfinite(reconstruction_error(ones[0], zeros, 50, 0, 20))


@pytest.mark.parametrize(
    ("segment", "dictionary", "cause"),
    [
        ((5, 3), (2, 5, 4), "same bands"),
        ((5, 0), (2, 5, 0), "same bands"),
        ((5, 3), (0, 5, 3), "empty"),
        ((5, 3), (2, 7, 3), "one frame"),
        ((1, 3), (2, 2, 3), "too few"),
        ((0, 3), (2, 0, 3), "too few"),
    ],
)
def test_refuses_shapes_that_do_not_fit(segment, dictionary, cause):
    with pytest.raises(ValueError, match=cause):
        reconstruction_error(np.ones(segment, "f4"), np.ones(dictionary, "f4"), 1, 2, 20)
