"""The training Viterbi against every possible path."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline._native.states import best_path


def path_cost(path, costs, states, moves, loops):
    total = moves[path[0], 0] + moves[path[-1], 3]
    for frame, state in enumerate(path):
        column, first, last = states[state]
        total += costs[frame, column] if first <= frame <= last else np.inf
    for old, new in pairwise(path):
        within = {0: 0, 1: moves[new, 1], 2: moves[new, 2]}.get(new - old, np.inf)
        total += min(within, moves[old, 3] + moves[new, 0] if loops else np.inf)
    return total


@given(st.integers(0, 10**6), st.integers(1, 5), st.booleans())
def test_best_path(seed, frames, loops):
    random = np.random.default_rng(seed)
    costs, moves = random.random((frames, 3), np.float32), random.random((4, 4), np.float32)
    moves[random.random((4, 4)) < 0.4] = np.inf
    states = random.integers((0, -1, 1), (3, 3, 7), (4, 3), np.int32)
    best = min(path_cost(p, costs, states, moves, loops) for p in product(range(4), repeat=frames))
    path = best_path(costs, states, moves, loops)
    found = np.inf if path is None else path_cost(path, costs, states, moves, loops)
    assert found == pytest.approx(best, abs=1e-5)
