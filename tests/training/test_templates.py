from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from digitline.evaluation.manifest import AlignedWord, Utterance
from digitline.model.catalog import load_model
from digitline.search.level_building import LevelBuilding
from digitline.training.boundaries import find_words
from digitline.training.clustering import average, cluster, typical_frames
from digitline.training.selection import choose_places
from digitline.training.sharpening import sharpen
from digitline.training.tokens import Run, Token, cut_tokens
from tests.clips import RATE, TEN
from tests.toy_model import Squares, frames_of, ramp, toy_model, words_of


def seeded():
    return np.random.default_rng(0)


def test_finds_known_words_among_pauses():
    transcript = [["one"], ["one"], ["two", "three"]]
    found = find_words(toy_model(), frames_of("_ one one _ three"), transcript)
    assert found == [("one", 16, 32), ("one", 32, 48), ("three", 64, 80)]


def test_finds_words_that_have_no_templates():
    frames = frames_of("_ one four two _ four _ four _")
    found = find_words(toy_model(), frames, [["one"], ["x"], ["two"], ["y"], ["z"]])
    times = np.array([place[1:] for place in found])
    assert np.abs(times - [(16, 32), (32, 48), (48, 64), (80, 96), (112, 128)]).max() <= 4


def test_a_recording_too_short_for_its_words_gives_none():
    assert find_words(toy_model(), frames_of("one"), [["one"]] * 3) == []


def test_averaging_lines_up_tokens_of_different_lengths():
    tokens = [ramp("one", 12, shift=-1), ramp("one", 24, shift=1)]
    assert average(tokens, ramp("one"), Squares()) == pytest.approx(ramp("one"), abs=0.35)


def test_clusters_follow_the_ways_a_word_is_said():
    shifts = [0, 0.1, -0.1, 0, 5, 5.1, 4.9]
    tokens = [Token("one", f"s{i}", ramp("one", 14 + i % 3, s)) for i, s in enumerate(shifts)]
    templates = cluster(tokens, 2, Squares(), seeded())
    assert [template[:, 0].mean() for template in templates] == pytest.approx([3, 8])


def test_no_template_is_one_speakers_own():
    shifts = {"odd": 9, "a": 0, "b": 0.3, "c": 0.6}
    tokens = [Token("one", speaker, ramp("one", shift=s)) for speaker, s in shifts.items()]
    heights = [template[0, 0] - 3 for template in cluster(tokens, 4, Squares(), seeded())]
    assert max(heights) == pytest.approx((9 + 0.6 + 0.3) / 3)


def test_typical_frames_find_each_kind():
    frames = np.array([[0, 0], [0, 2], [9, 9], [9, 7]], np.float32)
    assert sorted(typical_frames(frames, 2, Squares(), seeded()).tolist()) == [[0, 1], [9, 8]]


def test_sharpening_mends_a_confusion():
    model, runs = toy_model({"one": [-1.6], "two": [-1.5]}), []
    for said in ("one", "two", "one two") * 3:
        runs.append(Run(tuple(said.split()), frames_of(f"_ {said} _")))

    def heard(model):
        decoder = LevelBuilding(model)
        decoder.push(frames_of("_ one two"))
        return words_of(decoder.finish()[0])

    assert heard(model) == "two two"
    assert heard(sharpen(model, runs, 2)) == "one two"


def test_tokens_are_spread_over_corpora_and_speakers():
    voices = [("big", "talkative")] * 20 + [("big", "shy"), ("small", "a"), ("small", "a")]
    rows = [Utterance(Path(), words=("one",), corpus=c, speaker=s) for c, s in voices]
    chosen = choose_places(rows, ["one"], 4, seeded())
    assert sorted(rows[index].speaker for index in chosen) == ["a", "a", "shy", "talkative"]
    chosen = choose_places(rows, ["one"], 4, seeded(), {"big": 1})
    assert sorted(rows[index].corpus for index in chosen) == ["big", "small", "small"]


def test_digits_in_prose_are_used_only_when_others_are_scarce():
    prose = Utterance(Path(), words=("the", "one", "that"))
    string = Utterance(Path(), words=("one", "two"))
    assert 0 in choose_places([prose, string], ["one", "two"], 300, seeded())
    assert 0 not in choose_places([prose] + [string] * 60, ["one", "two"], 300, seeded())


def test_alignments_place_the_tokens_of_a_row_with_an_offset(tmp_path):
    model, path = load_model("lpc"), tmp_path / "call.wav"
    soundfile.write(path, TEN.samples, RATE)
    places = (
        AlignedWord("one", 0.1, 0.4),
        AlignedWord("o", 1.2, 1.5),
        AlignedWord("two", 2.4, 2.7),
    )
    row = Utterance(path, words=("o",), offset=0.9, duration=1.0)
    tokens = cut_tokens([row], model, alignments={path: places})
    expected = model.front_end.analyse(*row.read()).vectors[20:40]
    assert [token.vectors.tolist() for token in tokens.words["oh"]] == [expected.tolist()]
    stale = cut_tokens([replace(row, words=("nine",))], model, alignments={path: places})
    assert [*stale.words] == ["nine"]
