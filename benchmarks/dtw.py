"""The DTW kernel against dtaidistance's C one, in CPU time: python -m benchmarks.dtw

Both sum squared Euclidean distances under the unconstrained recurrence, the only one that
dtaidistance has, on one thread. It computes in float64, and digitline in float32.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import needs
from benchmarks.papers.report import table
from digitline.papers.distances import SquaredEuclidean
from digitline.search.dtw import References
from digitline.search.step_patterns import ITAKURA, UNCONSTRAINED

dtw_ndim = needs.module("dtaidistance.dtw_ndim")

# Name, references, frames, features, window.
CASES = (
    ("A word against 264 templates", 264, 45, 15, None),
    ("The same, window of 5", 264, 45, 15, 5),
    ("Two 20 s recordings", 1, 2000, 15, None),
    ("Two series of 2000 single numbers", 1, 2000, 1, None),
)


def least_seconds(*calls: Callable[[], object]) -> list[float]:
    """Each call's best time. They take turns, so that a busy machine slows all alike."""
    seconds = np.empty((15, len(calls)))
    for turn, index in np.ndindex(seconds.shape):
        began = time.process_time()
        calls[index]()
        seconds[turn, index] = time.process_time() - began
    return seconds.min(axis=0).tolist()


def compare(count: int, frames: int, features: int, window: int | None) -> list[str]:
    series = np.random.default_rng(0).standard_normal((count + 1, frames, features), np.float32)
    test, stored = series[0], series[1:].reshape(-1, features)
    references = References(SquaredEuclidean(), stored, frames * np.arange(count + 1))
    ours = partial(references.score, test, UNCONSTRAINED, window=window)
    theirs = partial(
        dtw_ndim.distance_matrix_fast,
        series.astype(float),
        block=((0, 1), (1, count + 1)),
        window=None if window is None else window + 1,  # theirs counts the diagonal
        compact=True,
        parallel=False,
    )
    np.testing.assert_allclose(2 * frames * ours().normalised, np.square(theirs()), rtol=1e-4)
    sloped = partial(references.score, test, ITAKURA, window=window)
    slow, *fast = least_seconds(theirs, ours, sloped)
    return [f"{1000 * slow:.2f} ms", *(f"{slow / seconds:.1f}x" for seconds in fast)]


if __name__ == "__main__":
    header = ("Case", "dtaidistance", "Speed, same recurrence", "Speed, Itakura's")
    print(table(header, [(name, *compare(*sizes)) for name, *sizes in CASES]))
