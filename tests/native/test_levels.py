"""Level building against brute force over every concatenation of templates."""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline._native.levels import Layout, LevelBuilder
from digitline.model.settings import SearchSettings

WORDS = np.array([0, 1, 1], np.int32)  # word 1 has two templates
WORD_COSTS = np.array([0.3, 0.1], np.float32)


def word_cost(distances, settings):
    """The cheapest of all warps of these input frames (rows) onto one template (columns)."""
    frames, length = distances.shape
    edge = min(settings.edge_frames, length // 3)

    def rest(frame, cell, held):
        cost = distances[frame, cell]
        if frame == frames - 1:
            left = length - 1 - cell
            return cost + left * settings.edge_cost if left <= edge else math.inf
        stay = settings.linger_cost if held else settings.hold_cost
        moves = [(0, stay), (1, 0), (2, settings.skip_cost)]
        return cost + min(
            price + rest(frame + 1, cell + move, move == 0) if price < math.inf else price
            for move, price in moves
            if cell + move < length
        )

    return min(cell * settings.edge_cost + rest(0, cell, False) for cell in range(edge + 1))


def brute_force(distances, speech, bounds, settings):
    """The cost of every word string that fits, with silence anywhere between its words."""
    silence = distances[:, bounds[-1] :].min(axis=1) + settings.silence_cost
    silence += settings.loud_silence_cost * speech

    @cache
    def match(template, start, end):
        cells = distances[start:end, bounds[template] : bounds[template + 1]]
        return WORD_COSTS[WORDS[template]] + word_cost(cells, settings)

    @cache
    def cost(string, start):
        if start == len(distances):
            return math.inf if string else 0
        options = [silence[start] + cost(string, start + 1)]
        for template in np.flatnonzero(string[0] == WORDS) if string else ():
            for end in range(start + 1, len(distances) + 1):
                options.append(match(template, start, end) + cost(string[1:], end))
        return min(options)

    strings = (s for count in range(len(distances) + 1) for s in product((0, 1), repeat=count))
    return {string: cost(string, 0) for string in strings if cost(string, 0) < math.inf}


@st.composite
def cases(draw):
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    bounds = np.cumsum([0, *random.integers(1, 6, 3)], dtype=np.int32)
    frames = draw(st.integers(1, 7))
    settings = SearchSettings(
        hold_cost=draw(st.sampled_from([0, 0.2])),
        linger_cost=draw(st.sampled_from([math.inf, 0, 0.4])),
        skip_cost=draw(st.sampled_from([0, 0.3, math.inf])),
        edge_frames=draw(st.integers(0, 2)),
        edge_cost=0.15,
        silence_cost=0.3,
        loud_silence_cost=0.5,
    )
    distances = random.random((frames, bounds[-1] + 2), np.float32)
    return distances, random.random(frames) < 0.5, bounds, settings


def search(distances, speech, bounds, settings, top, talk=None):
    builder = LevelBuilder(Layout(bounds, WORDS, WORD_COSTS, settings, talk), top)
    builder.push(distances[:2], speech[:2])
    builder.push(distances[2:], speech[2:])
    return builder


def words(spans):
    return tuple(int(WORDS[span[0]]) for span in spans)


@given(cases())
def test_each_level_holds_the_best_string_of_its_length(case):
    expected, builder = brute_force(*case), search(*case, top=8)
    for level in range(8):
        costs = [cost for string, cost in expected.items() if len(string) == level]
        found = builder.strings(1, level)
        assert [cost for cost, _ in found] == pytest.approx(sorted(costs)[:1], abs=1e-4)
        for cost, spans in found:
            assert expected[words(spans)] == pytest.approx(cost, abs=1e-4)


@given(cases(), st.sampled_from([0, 1, 2]))
def test_n_best_strings_are_distinct_real_paths_led_by_the_best(case, top):
    expected, found = brute_force(*case), search(*case, top).strings(10)
    costs = [cost for cost, _ in found]
    assert costs == sorted(costs)
    assert costs[0] == pytest.approx(min(expected.values()), abs=1e-4)
    assert len({words(spans) for _, spans in found}) == len(found)
    for cost, spans in found:
        assert cost >= expected[words(spans)] - 1e-4
        edges = [edge for _, start, end, _ in spans for edge in (start, end)]
        assert edges == sorted(edges)


@given(cases())
def test_talk_can_be_left_out_of_the_n_best(case):
    builder = search(*case, top=0, talk=[False, True])
    found = builder.strings(5, bare=True)
    assert found
    assert not any(1 in words(spans) for _, spans in found)
    assert not builder.listed_talk


@given(cases())
def test_a_run_of_talk_is_listed_once_at_its_best(case):
    def merged(string):
        return tuple(w for i, w in enumerate(string) if not (w == 1 and string[i - 1 : i] == (1,)))

    found = search(*case, top=0, talk=[False, True]).strings(20)
    strings = [merged(words(spans)) for _, spans in found]
    assert len(set(strings)) == len(strings)
    assert found[0][0] == pytest.approx(min(brute_force(*case).values()), abs=1e-4)


def spoken(count, beam):
    """`count` words in turn, each matching its two-frame template exactly."""
    bounds = np.array([0, 2, 4, 6], np.int32)
    distances = np.full((2 * count, 7), 5, np.float32)
    distances[np.arange(2 * count), np.arange(2 * count) % 4] = 0
    return search(distances, np.ones(2 * count, bool), bounds, SearchSettings(beam=beam), top=33)


def test_thirty_two_levels_survive_pruning_and_give_partials():
    builder = spoken(32, beam=6)
    assert [words(spans) for _, spans in builder.strings(1, 32)] == [(0, 1) * 16]
    assert builder.strings(1, 20) == []
    assert spoken(32, beam=math.inf).strings(1, 20)
    assert builder.guess() == [0, 1] * 16


@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf, 3e38])
def test_distances_that_are_not_finite_give_only_finite_costs(poison):
    random = np.random.default_rng(0)
    distances = random.random((40, 7), np.float32)
    distances[random.random(distances.shape) < 0.1] = poison
    bounds = np.array([0, 2, 4, 6], np.int32)
    builder = search(distances, np.ones(40, bool), bounds, SearchSettings(), top=3)
    assert set(builder.guess()) <= {0, 1, 2}
    assert not any(math.isnan(cost) for cost, _ in builder.strings(5))


def test_shapes_are_checked():
    bounds = np.array([0, 2, 4, 6], np.int32)
    with pytest.raises(ValueError, match="cover every template frame"):
        search(np.zeros((3, 5), np.float32), np.ones(3, bool), bounds, SearchSettings(), 0)
    with pytest.raises(ValueError, match="bounds must rise"):
        Layout(bounds[::-1], WORDS, WORD_COSTS, SearchSettings())
    with pytest.raises(ValueError, match="needs a cost"):
        Layout(bounds, WORDS + 1, WORD_COSTS, SearchSettings())
