import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline import Recognizer
from digitline._native import uelm
from digitline.model.catalog import load_model
from digitline.papers.uelm import Uelm
from tests.clips import CLIPS, FOUR, RATE, SEVEN, TEN
from tests.toy_model import frames_of, toy_model, words_of


def plain_uelm(d, first, ntry, iskp, epsilon, slope_cost, open_end):
    """Equations 15 to 20 for one template. A cell is (cost, start, held), by input frame."""
    last, length = d.shape[0] - 1, d.shape[1]
    centres = [c for c in range(first, first + ntry * iskp, iskp) if c <= last]
    cells = {j: (d[j, 0], j, False) for j in range(first, min(centres[-1] + epsilon, last) + 1)}

    def cheapest(frames):
        return min((j for j in frames if j in cells), key=lambda j: cells[j][0])

    matched = 1
    while matched < length:
        if open_end and 2 * matched >= length and cheapest(cells) == last:
            break
        centres = [cheapest(range(c - epsilon, c + epsilon + 1)) for c in centres]
        low = max(min(centres) - epsilon, min(cells))
        high = min(max(centres) + epsilon, max(cells) + 2, last)
        column = {}
        for j in range(low, high + 1):
            ways = [(math.inf, 0, False)]
            for step in (1, 2, 0):
                if j - step in cells and (step or not cells[j][2]):
                    cost, start, _ = cells[j - step]
                    ways.append((cost + slope_cost * (step != 1), start, step == 0))
            cost, start, held = min(ways, key=lambda way: way[0])
            column[j] = (cost + d[j, matched], start, held)
        cells, matched = column, matched + 1
    end = cheapest(cells)
    return cells[end][0] / matched, cells[end][1], end + 1


@given(
    seed=st.integers(0, 2**32),
    lengths=st.lists(st.integers(1, 12), min_size=1, max_size=3),
    frames=st.integers(1, 40),
    ntry=st.integers(1, 5),
    iskp=st.integers(1, 6),
    epsilon=st.integers(1, 8),
    repeat=st.integers(1, 3),
    slope_cost=st.sampled_from([0, 3]),
    open_end=st.booleans(),
)
def test_kernel_equals_the_plain_version(seed, lengths, frames, repeat, **settings):
    random = np.random.default_rng(seed)
    distances = random.integers(0, 30, (frames, sum(lengths))).astype(np.float32)
    bounds = np.cumsum([0, *lengths], dtype=np.int32)
    first = int(random.integers(frames))
    costs, starts, ends = uelm.match(distances, bounds, first, repeat=repeat, **settings)
    for t in range(len(lengths)):
        own = distances[:, bounds[t] : bounds[t + 1]].repeat(repeat, axis=1)
        cost, start, end = plain_uelm(own, first, **settings)
        assert costs[t] == pytest.approx(cost)
        assert math.isinf(cost) or (starts[t], ends[t]) == (start, end)


def test_a_case_small_enough_to_check_by_hand():
    test, template = np.array([9, 9, 1, 2, 2, 3.5, 9, 9]), np.array([1, 2, 3])
    distances = np.abs(test[:, None] - template).astype(np.float32)
    found = uelm.match(distances, np.array([0, 3], np.int32), 0, ntry=1, iskp=1, epsilon=3)
    assert [column[0] for column in found] == [pytest.approx(0.5 / 3), 2, 6]


@pytest.mark.parametrize(
    "fault",
    [
        {"bounds": [0, 5]},
        {"bounds": [-1, 2]},
        {"bounds": [0, 9, 4]},
        {"bounds": []},
        {"first": 3},
        {"first": -1},
        {"ntry": 33},
        {"epsilon": 0},
        {"iskp": 2**40},
        {"repeat": 0},
    ],
)
def test_kernel_refuses_what_does_not_fit(fault):
    arguments = {"bounds": [0, 4], "first": 0, "ntry": 1, "iskp": 1, "epsilon": 1} | fault
    bounds = np.array(arguments.pop("bounds"), np.int32)
    with pytest.raises(ValueError, match=r"must|bounds|outside"):
        uelm.match(np.zeros((3, 4), np.float32), bounds, **arguments)


@given(seed=st.integers(0, 2**32))
def test_kernel_stays_inside_the_input_whatever_the_distances(seed):
    values = np.array([np.nan, np.inf, -np.inf, 0, 1], np.float32)
    distances = np.random.default_rng(seed).choice(values, (20, 30))
    bounds = np.array([0, 9, 30], np.int32)
    _, starts, ends = uelm.match(distances, bounds, 2, ntry=4, iskp=5, epsilon=2, open_end=True)
    assert ((starts >= 0) & (starts < ends) & (ends <= 20)).all()


def decode(model, frames):
    decoder = Uelm(model)
    decoder.push(frames[:7])
    decoder.push(frames[7:])
    return decoder.finish()


def test_candidates_are_distinct_ranked_and_limited():
    model = toy_model()
    model = replace(model, uelm=replace(model.uelm, candidates=5, beam=1e6))
    found = decode(model, frames_of("_ one two three _"))
    strings = [words_of(hypothesis) for hypothesis in found]
    assert strings[0] == "one two three"
    assert len(set(strings)) == len(strings) == 5
    assert [h.cost for h in found] == sorted(h.cost for h in found)


def test_pauses_and_repeats_in_a_phrase_longer_than_the_window_of_distances():
    said = "one one _ _ _ two three _ three " * 4
    best = decode(toy_model(), frames_of(said))[0]
    assert words_of(best).split() == said.replace("_", "").split()


def test_knn_discounts_a_single_lucky_template():
    model = toy_model({"one": [0.2, 0.2], "two": [0, 6]}, same_shape=True)
    answers = [
        words_of(decode(replace(model, uelm=replace(model.uelm, knn=knn)), frames_of("_ one _"))[0])
        for knn in (1, 2)
    ]
    assert answers == ["two", "one"]


def test_a_word_cut_off_by_the_end_is_found():
    assert words_of(decode(toy_model(), frames_of("_ one two")[:-4])[0]) == "one two"


def test_an_empty_phrase_has_no_strings():
    assert Uelm(load_model("lpc")).finish() == []


@pytest.mark.parametrize("model", ["lpc", "default"])
@pytest.mark.parametrize("clip", CLIPS, ids=lambda clip: clip.digits)
def test_hears_the_examples(model, clip):
    assert Recognizer(model).recognize(clip.path, decoder="uelm").digits == clip.digits


def test_a_stream_gives_the_same_digits():
    stream = Recognizer("lpc").stream(RATE, decoder="uelm")
    pcm = SEVEN.pcm
    events = [event for at in range(0, len(pcm), 319) for event in stream.feed(pcm[at : at + 319])]
    assert [e.digits for e in events + stream.finish() if e.type == "final"] == [SEVEN.digits]


def test_a_wrong_length_is_refused():
    recognizer = Recognizer("lpc")
    assert recognizer.recognize(TEN.path, decoder="uelm", length=10).digits == TEN.digits
    assert recognizer.recognize(FOUR.path, decoder="uelm", length=7).status == "no-match"
