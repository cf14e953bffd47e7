from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import digitline
from digitline._native.reconstruct import reconstruction_error
from digitline.evaluation.channel import Channel
from digitline.evaluation.manifest import read_manifest
from digitline.evaluation.run import evaluate
from digitline.model.catalog import load_model
from digitline.model.exemplars import Exemplars
from digitline.model.templates import Templates
from digitline.papers.sparse import Divergence
from digitline.papers.sparse_dictionaries import Dictionaries, halves
from digitline.papers.sparse_lattice import Segment, best_strings, promising
from tests.clips import CLIPS, FOUR, RATE, SEVEN


def every_path(costs, silence, at=0):
    """(cost, words) for each way from a boundary at frame `at` to the end."""
    if at == len(silence):
        yield 0.0, ()
        return
    for cost, words in every_path(costs, silence, at + 1):
        yield cost + silence[at], words
    for first in (s for s in costs if s.start == at and s.kind % 2 == 0):
        for second in (s for s in costs if (s.start, s.kind) == (first.end, first.kind + 1)):
            for cost, words in every_path(costs, silence, second.end):
                yield cost + costs[first] + costs[second], (first.kind // 2, *words)


def random_lattice(seed, frames):
    random = np.random.default_rng(seed)
    table = np.full((frames + 1, 4, 4), np.inf, np.float32)
    costs = {}
    for end, length, kind in np.ndindex(table.shape):
        if 1 <= length <= end and random.random() < 0.7:
            table[end, length, kind] = length * random.random()
            costs[Segment(end - length, end, kind)] = float(table[end, length, kind])
    return table, costs, random.random(frames).astype(np.float32)


@given(seed=st.integers(0, 2**32 - 1), frames=st.integers(1, 7))
def test_the_best_strings_are_those_of_brute_force(seed, frames):
    _, costs, silence = random_lattice(seed, frames)
    best = {}
    for cost, words in sorted(every_path(costs, silence.tolist())):
        best.setdefault(words, cost)
    paths = best_strings(costs, silence, 3)
    found = {tuple(s.kind // 2 for s in path.segments[::2]): path.cost for path in paths}
    assert list(found)[:3] == list(best)[:3]
    assert {len(words) for words in found} == {len(words) for words in best}
    assert list(found.values())[:3] == pytest.approx(list(best.values())[:3])


@given(seed=st.integers(0, 2**32 - 1), frames=st.integers(1, 7), beam=st.sampled_from([0, 0.5, 9]))
def test_screening_keeps_the_best_path_and_only_segments_that_join_up(seed, frames, beam):
    table, costs, silence = random_lattice(seed, frames)
    kept = {segment: costs[segment] for segment in promising(table, silence, beam)}
    cheapest = min(every_path(costs, silence.tolist()))[0]
    assert best_strings(kept, silence, 1)[0].cost == pytest.approx(cheapest)
    middles = [
        {(s.end, s.kind) for s in kept if s.kind % 2 == 0},
        {(s.start, s.kind - 1) for s in kept if s.kind % 2 == 1},
    ]
    assert middles[0] == middles[1]


def test_divergence_ignores_gain():
    distances = Divergence().bind(np.array([[1, 1], [30, 10]], "f4"))(np.array([[3, 1]], "f4"))
    assert distances[0] == pytest.approx([0.75 * np.log(1.5) + 0.25 * np.log(0.5), 0], abs=1e-6)


def test_a_word_is_cut_in_its_loudest_part():
    pattern = np.ones((30, 2), np.float32)
    pattern[7:12] = 10
    assert [len(half) for half in halves(pattern, 5)] == [9, 21]
    assert [len(half) for half in halves(pattern, 12)] == [12, 18]
    assert [len(half) for half in halves(pattern[:1], 5)] == [1, 1]


@pytest.fixture
def two_halves_of_six_frames():
    pattern = np.random.default_rng(0).uniform(1, 2, (12, 17)).astype(np.float32)
    return Templates.of([("one", pattern)], np.zeros((0, 17)))


def test_dictionaries_borrow_nearby_lengths_only_if_asked(two_halves_of_six_frames):
    assert len(Dictionaries(two_halves_of_six_frames, Exemplars(shortest=6, fill=0))) == 2
    assert len(Dictionaries(two_halves_of_six_frames, Exemplars(shortest=6, stretch=1.5))) == 2 * 4


def test_screening_gives_the_error_of_a_single_exemplar(two_halves_of_six_frames):
    frames = np.random.default_rng(1).uniform(1, 2, (9, 17)).astype(np.float32)
    errors = Dictionaries(two_halves_of_six_frames, Exemplars(shortest=6)).nearest_errors(frames)
    exemplar = two_halves_of_six_frames[0][None, 6:]
    expected = reconstruction_error(frames[2:8], exemplar, 1, 0, 0)
    assert errors[8, 6, 1] == pytest.approx(expected, abs=1e-5)
    assert np.isinf(errors[5]).all()


def test_warping_reaches_an_exemplar_a_frame_shorter(two_halves_of_six_frames):
    half = two_halves_of_six_frames[0][:6]
    drawn_out = np.concatenate([half[:1], (half[1:] + half[:-1]) / 2, half[-1:]])
    errors = [
        Dictionaries(two_halves_of_six_frames, settings).error(drawn_out, 0)
        for settings in (Exemplars(6, warping=on, warp_sparsity=0) for on in (True, False))
    ]
    assert errors[0] < 1e-6 < 1e-4 < errors[1]


@pytest.mark.parametrize("clip", CLIPS, ids=lambda clip: clip.digits)
def test_hears_connected_digits(clip):
    assert digitline.recognize(clip.path, decoder="sparse").digits == clip.digits


def test_level_and_chunking_do_not_matter():
    stream = digitline.Recognizer("sparse").stream(RATE, length=7)
    quiet = SEVEN.samples * np.float32(10 ** (-25 / 20))
    events = [event for chunk in np.array_split(quiet, 61) for event in stream.feed(chunk)]
    assert [event.digits for event in events + stream.finish() if event.type == "final"] == [
        SEVEN.digits
    ]


def test_without_silence_compensation_speech_is_taken_for_silence():
    model = load_model("sparse")
    plain = replace(model, exemplars=replace(model.exemplars, loudness_cost=0))
    result = digitline.Recognizer(plain).recognize(FOUR.path, min_confidence=0)
    assert len(result.digits) < len(FOUR.digits)


def test_silence_and_a_click_give_no_digits():
    samples = np.zeros(RATE, np.float32)
    assert digitline.recognize(samples, rate=RATE, decoder="sparse").status == "no-input"
    samples[4000] = 1
    assert digitline.recognize(samples, rate=RATE, decoder="sparse").digits == ""


def test_its_templates_serve_level_building_too():
    result = digitline.recognize(FOUR.path, model="sparse", decoder="level-building")
    assert result.digits == FOUR.digits


def test_a_model_without_exemplars_is_refused_with_the_reason():
    with pytest.raises(digitline.OptionError, match="mel magnitudes"):
        digitline.recognize(FOUR.path, model="lpc", decoder="sparse")
    with pytest.raises(digitline.ModelError, match="compares magnitudes"):
        replace(load_model("lpc"), distance=Divergence())


def test_real_speech_through_the_phone_line(corpus):
    recognizer = digitline.Recognizer("sparse")
    report = evaluate(
        read_manifest(corpus / "dev-adults.jsonl"),
        lambda samples, rate: recognizer.recognize(samples, rate=rate),
        Channel(phone=True),
    )
    assert report.scores.digit_error.share <= 0.1
