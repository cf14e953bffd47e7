import io
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from numpy.lib.stride_tricks import sliding_window_view

from digitline import AudioError, OptionError, recognize
from digitline.audio.files import read_audio
from digitline.audio.keypad import Keypad
from digitline.model.catalog import load_model
from digitline.model.templates import Templates
from digitline.spotting import KeywordSearch, redact, spot
from tests.clips import FOUR, RATE, SEVEN, TEN
from tests.tones import dial


def pause(seconds):
    return np.zeros(round(seconds * RATE), np.float32)


def wav(samples):
    file = io.BytesIO()
    soundfile.write(file, samples, RATE, format="WAV")
    return file.getvalue()


@pytest.mark.parametrize(
    "search", [None, "decoder", KeywordSearch()], ids=["auto", "decoder", "warp"]
)
@pytest.mark.parametrize("model", ["default", "lpc", "mel", "filterbank", "sparse"])
def test_any_model_finds_a_word_at_its_time(model, search):
    samples = np.concatenate([pause(5), SEVEN.samples])
    (hit,) = spot(samples, rate=RATE, words="five", model=model, search=search)
    assert hit.words == ("five",)
    assert (hit.start, hit.end) == pytest.approx((5.59, 5.92), abs=0.15)


def test_a_numeral_stands_for_its_word():
    assert [hit.words for hit in spot(SEVEN.path, words=["1", "FIVE"])] == [
        ("five",),
        ("one",),
        ("one",),
    ]


def test_a_run_bridges_a_pause_but_not_a_long_one():
    samples = np.concatenate([FOUR.samples, pause(1.5), SEVEN.samples, pause(4), TEN.samples])
    first, second = spot(samples, rate=RATE, model="sparse", search="decoder")
    assert (first.digits, second.digits) == (FOUR.digits + SEVEN.digits, TEN.digits)
    assert first.start < 0.5
    assert second.end == pytest.approx(len(samples) / RATE, abs=1)
    assert spot(samples, rate=RATE, digits=11, model="sparse", search="decoder") == [first]


def test_the_last_digits_after_a_pause_and_a_later_code_are_bleeped(tmp_path):
    words = recognize(TEN.path, correction="none").words
    cut = round((words[-3].end + words[-2].start) / 2 * RATE)
    code = FOUR.samples[: round(recognize(FOUR.path, correction="none").words[2].end * RATE)]
    samples = np.concatenate([TEN.samples[:cut], pause(4), TEN.samples[cut:], pause(8), code])
    source, copy = tmp_path / "call.wav", tmp_path / "copy.wav"
    source.write_bytes(wav(samples))
    (hit,) = spot(source, digits=6)
    redact(source, [hit], copy)
    before, after = read_audio(source)[0], read_audio(copy)[0]
    is_kept = sliding_window_view(before == after, 80).all(axis=1)  # for 10 ms from each sample
    assert hit.end < cut / RATE + 1
    assert is_kept.any()
    assert np.abs(before[: len(is_kept)][is_kept]).max() < 0.02 * np.abs(before).max()


def test_each_side_of_a_call_is_searched_apart():
    sides = np.column_stack([np.resize(pause(1), len(SEVEN.samples)), SEVEN.samples])
    sides[: len(FOUR.samples), 0] = FOUR.samples
    found = {hit.channel: hit.digits for hit in spot(wav(sides), model="sparse", search="decoder")}
    assert found == {0: FOUR.digits, 1: SEVEN.digits}


@pytest.mark.parametrize("caller", [0, 1])
def test_digits_that_the_other_party_repeats_go_with_the_run(caller):
    start = len(SEVEN.samples) + 2 * RATE
    sides = np.zeros((start + len(FOUR.samples), 2), np.float32)
    sides[: len(SEVEN.samples), caller], sides[start:, 1 - caller] = SEVEN.samples, FOUR.samples
    (hit,) = spot(wav(sides), digits=6, correction="none")
    words = recognize(FOUR.path, correction="none").words
    first, last = (start / RATE + time for time in (words[0].start + 0.1, words[-1].end - 0.1))
    assert any(begin <= first and last <= end for begin, end in hit.nearby)


def test_the_same_speech_on_both_channels_is_one_hit():
    assert len(spot(wav(np.column_stack([FOUR.samples, FOUR.samples])))) == 1


def test_a_word_of_the_users_own_is_found():
    model = load_model("lpc")
    backwards = TEN.samples[::-1][8000:13000].copy()
    patterns = [
        *model.templates.patterns(),
        ("mine", model.front_end.analyse(backwards, RATE).vectors),
    ]
    own = replace(model, templates=Templates.of(patterns, model.templates.silence))
    samples = np.concatenate([FOUR.samples, backwards / 2, SEVEN.samples])
    (hit,) = spot(samples, rate=RATE, words="mine", model=own)
    assert hit.start == pytest.approx(len(FOUR.samples) / RATE, abs=0.1)


@pytest.mark.parametrize("search", ["decoder", KeywordSearch()], ids=["decoder", "warp"])
def test_memory_does_not_grow_with_the_recording(tmp_path, search):
    def peak(repeats):
        path = tmp_path / "long.wav"
        soundfile.write(path, np.tile(np.concatenate([FOUR.samples, pause(18)]), repeats), RATE)
        tracemalloc.start()
        try:
            assert len(spot(path, model="lpc", search=search, digits=3)) == repeats
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(24) < peak(6) + 500_000


def test_silence_has_no_hits():
    assert spot(pause(3), rate=RATE, digits=1) == []


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"words": "banana"}, "does not know the word 'banana'"),
        ({"words": "<other>"}, "does not know"),
        ({"digits": 0}, "digits"),
        ({"digits": "4"}, "digits"),
        ({"min_score": 2}, "min_score"),
        ({"max_pause": float("nan")}, "max_pause"),
        ({"search": "quick"}, "search"),
    ],
)
def test_bad_options_are_named(bad, cause):
    with pytest.raises(OptionError, match=cause):
        spot(FOUR.path, **bad)


def test_bad_audio_is_an_error():
    with pytest.raises(OptionError, match="rate"):
        spot(FOUR.samples)
    with pytest.raises(AudioError, match="empty"):
        spot(pause(0), rate=RATE)
    with pytest.raises(AudioError, match="not audio"):
        spot(b"words, not sound" * 9)


CARD = "4111111111111111"


@pytest.mark.parametrize("model", ["default", "lpc"])
@pytest.mark.parametrize(("on", "off"), [(0.08, 0.06), (0.04, 0.04), (0.3, 0.6)])
def test_keys_are_digits_and_never_words(model, on, off):
    samples = np.concatenate([pause(1), dial(CARD + "#", on, off)])
    (hit,) = spot(samples, rate=RATE, words=list("0123456789"), digits=16, model=model)
    assert (hit.digits, hit.words) == (CARD, tuple(CARD))
    assert (hit.start, hit.end) == pytest.approx((1, 1 + 16 * (on + off) - off), abs=0.02)


def test_keys_and_speech_make_one_run():
    samples = np.concatenate([dial("12"), pause(1), FOUR.samples, pause(1), dial("3", 5, 0)])
    assert [hit.digits for hit in spot(samples, rate=RATE)] == [f"12{FOUR.digits}3"]


def test_spoilt_keys_count_too():
    samples = np.concatenate([pause(1), dial("4128", levels=(-18, -10)), pause(1)])
    assert [hit.words for hit in spot(samples, rate=RATE)] == [tuple("4128")]


def test_keys_are_bleeped(tmp_path):
    call, copy = tmp_path / "call.wav", tmp_path / "copy.wav"
    call.write_bytes(
        wav(np.concatenate([dial("9"), pause(20), dial("7"), pause(5), dial(CARD), pause(1)]))
    )
    redact(call, spot(call), copy)
    assert [edge.key for edge in Keypad(RATE).push(read_audio(copy)[0]) if edge.down] == ["9"]
