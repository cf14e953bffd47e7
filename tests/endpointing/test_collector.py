"""Timers and keys, with a scripted first pass so that every time is known exactly."""

import itertools
import math
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline.audio.files import read_audio
from digitline.endpointing import collector
from digitline.model.settings import Calibration
from digitline.model.tuning import CorrectionSettings
from digitline.options import Options
from digitline.phrases import Candidate, Guess, Onset, Phrase
from digitline.result import Final
from digitline.spans import Span
from digitline.stream import Stream, recognize_whole
from tests.tones import dial, silence

RATE = 8000
WORD = 0.3  # s
GAP = 0.18  # s of quiet that close a phrase
COUGH = ""
SPOILT = dial("5", levels=(-18, -10))  # "?" among the tones


class ScriptedFirstPass:
    """Reports the model's `script`, a dict from each phrase's start to its words."""

    delay = 0.15
    end_delay = delay + GAP
    gaps = ()

    def __init__(self, model, rate, options, partials):
        self.rate, self.position, self.partials = rate, 0, partials
        self.phrases = [(start, text.split()) for start, text in sorted(model.script.items())]
        self.starts = list(model.script)
        self.reported = 0  # how much of the first phrase's news
        self.last_cut = 0.0  # no news is dated before it

    @property
    def least_to_close(self):
        return min(GAP, self.news(*self.phrases[0])[-1].at - self.position / self.rate)

    def loudest(self, start, end):
        is_loud = any(time < end and time > start - WORD for time in self.starts)
        return -20.0 if is_loud else -math.inf

    def push(self, samples):
        self.position += len(samples)
        return self.due(self.position / self.rate)

    def due(self, now):
        heard = []
        while self.phrases:
            news = self.news(*self.phrases[0])
            news = [item._replace(at=max(item.at, self.last_cut)) for item in news]
            due = [item for item in news if item.at <= now]
            heard += due[self.reported :]
            self.reported = len(due) % len(news)
            if len(due) < len(news):
                break
            self.phrases.pop(0)
        return heard

    def news(self, start, words):
        end = start + WORD * max(1, len(words))
        spans = tuple(Span(word, 0, i, i + 1, 0.0) for i, word in enumerate(words))
        guesses = [
            Guess(start + WORD * count + self.delay, tuple(words[:count]))
            for count in range(1, len(words) + 1)
        ]
        return [
            Onset(start + 0.04 + self.delay, start),
            *(guesses if self.partials else ()),
            Phrase(end + GAP + self.delay, start, end, (Candidate(0.0, spans),), start, WORD),
        ]

    def cut(self, lag=delay):
        if not self.reported:
            return []
        now = self.last_cut = self.position / self.rate
        start, words = self.phrases.pop(0)
        count = int((now - lag - start) / WORD + 0.5)
        if words[count:]:
            self.phrases.insert(0, (start + WORD * count, words[count:]))
        self.reported = 0
        return [self.news(start, words[:count])[-1]._replace(at=now)]

    def finish(self):
        return self.due(self.position / self.rate + self.delay) + self.cut(lag=0)


@pytest.fixture(autouse=True, scope="module")
def scripted():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(collector, "FirstPass", ScriptedFirstPass)
        yield


def model_of(script):
    return SimpleNamespace(
        front_end=SimpleNamespace(kind="scripted"),
        script=script,
        meanings={},
        calibration=Calibration(),
        correction=CorrectionSettings(),
        decoder="level-building",
        second_pass=None,
        knows_talk=True,
    )


def audio_of(seconds, tones):
    audio = silence(seconds)
    for start, keys in (tones or {}).items():
        sound = np.concatenate([SPOILT if key == "?" else dial(key) for key in keys])
        audio[round(start * RATE) :][: len(sound)] = sound
    return audio


def events_of(script, *, seconds=10, tones=None, presses=None, sizes=(160,), **options):
    stream = Stream(model_of(script), Options(**options), rate=RATE)
    audio = audio_of(seconds, tones)
    events, position, size = [], 0, itertools.cycle(sizes)
    for time, keys in [*(presses or {}).items(), (seconds, "")]:
        while position < (end := round(time * RATE)):
            chunk = audio[position : min(end, position + next(size))]
            events += stream.feed(chunk)
            position += len(chunk)
        for key in keys:
            events += stream.press(key)
    return events + stream.finish()


def finals_of(script, **settings):
    return [event for event in events_of(script, **settings) if isinstance(event, Final)]


def outcomes(script, **settings):
    """Each final's digits, or its status if it has none, and its time."""
    return [
        (final.digits or final.result.status, pytest.approx(final.time, abs=0.02))
        for final in finals_of(script, **settings)
    ]


GROUPS = {0.5: "four one two", 2.6: "two six eight", 4.7: "two oh oh one"}  # 1.2 s apart


def test_groups_make_one_string():
    assert outcomes(GROUPS) == [("4122682001", 5.9 + 1.85)]


def test_a_full_string_ends_soon_but_not_before_its_phrase_does():
    assert outcomes(GROUPS, length=10) == [("4122682001", 5.9 + 0.72)]
    assert outcomes(GROUPS, length=10, complete_timeout=0) == [("4122682001", 5.9 + 0.33)]


@pytest.mark.parametrize("pause", [0.2, 0.4, 0.5, 0.6])
def test_a_full_string_waits_for_one_digit_more_or_a_correction(pause):
    script = {1: "two seven one five", 2.2 + pause: "no four"}
    assert [digits for digits, _ in outcomes(script, length=4)] == ["2714"]
    script = {1: "two seven one five", 2.2 + pause: "four"}
    assert [digits for digits, _ in outcomes(script, length=4)] == ["no-match"]


def test_a_caller_who_starts_again_has_time_to():
    script = {1: "two seven one five sorry", 4: "six five", 5.8: "one two"}
    assert outcomes(script, length=4) == [("6512", 6.4 + 0.72)]


def test_saying_pound_finishes_a_string():
    assert outcomes({1: "three one pound"}) == [("31", 1.9 + 0.72)]


def test_a_format_can_tell_that_a_string_is_full():
    assert outcomes(GROUPS, format="phone:US") == [("4122682001", 5.9 + 0.72)]


@pytest.mark.parametrize("offset", np.arange(0, 0.06, 0.01))
@pytest.mark.parametrize("partials", [True, False])
def test_a_due_final_is_handed_over_within_a_frame(offset, partials):
    stream = Stream(model_of({0.5 + offset: "one two"}), Options(length=2), partials=partials)
    while not (finals := [e for e in stream.feed(bytes(320)) if isinstance(e, Final)]):
        assert stream.time < 2
    assert 0 <= round(stream.time - finals[0].time, 3) <= 0.02


@pytest.mark.parametrize("offset", np.arange(0, 0.18, 0.03))
def test_a_final_that_a_cough_held_back_comes_as_the_cough_ends(offset):
    stream = Stream(model_of({0.5: "one two", 1.5 + offset: COUGH}), Options(length=2))
    while not (finals := [e for e in stream.feed(bytes(320)) if isinstance(e, Final)]):
        assert stream.time < 3
    assert 0 <= round(stream.time - finals[0].time, 3) <= 0.02


def test_timeouts_can_be_set():
    assert outcomes({1: "one two"}, length=2, complete_timeout=1) == [("12", 2.72)]
    assert [digits for digits, _ in outcomes(GROUPS, incomplete_timeout=1)] == [
        "412",
        "268",
        "2001",
    ]
    assert [digits for digits, _ in outcomes(GROUPS, incomplete_timeout=1.25)] == ["4122682001"]


def test_too_few_or_too_many_digits_are_no_match():
    assert outcomes({1: "one two"}, length=3) == [("no-match", 1.6 + 1.85)]
    assert outcomes({1: "one two"}, length=1) == [("no-match", 1.6 + 0.72)]


def test_no_input_is_off_unless_asked_for_and_fires_once():
    assert outcomes({}) == [("no-input", 10)]
    assert outcomes({}, seconds=0) == [("no-input", 0)]
    assert outcomes({}, no_input_timeout=2) == [("no-input", 2)]
    assert outcomes({1: "six"}, no_input_timeout=2, length=1) == [("6", 2.02)]
    assert outcomes({4: "six"}, no_input_timeout=2, length=1) == [("no-input", 2), ("6", 5.02)]


def test_a_cough_neither_ends_collection_nor_restarts_a_timer():
    assert outcomes({0.2: COUGH, 5: "one two"}, length=2, max_duration=2) == [("12", 6.32)]
    assert outcomes({0.2: COUGH}, no_input_timeout=2) == [("no-input", 2)]
    assert outcomes({1: "one", 2: COUGH}) == [("1", 1.3 + 1.85)]


def test_finish_flushes_the_last_digit():
    assert outcomes({1: "one two"}, seconds=1.6) == [("12", 1.6)]


def test_partials_come_when_the_guess_changes():
    events = events_of({1: "um double five", 2.5: "sixty one", 7: "five"})
    assert [(event.type[0], event.digits) for event in events] == [
        ("p", "55"), ("p", "5560"), ("p", "5561"), ("f", "5561"), ("p", "5"), ("f", "5"),
    ]  # fmt: skip


def test_max_duration_never_passes_off_a_piece_as_the_number():
    head, tail = finals_of({1: "one two three four five six"}, max_duration=1.35)
    assert (head.time, head.result.status, tail.result.status) == (2.35, "no-match", "no-match")
    assert head.result.reason == tail.result.reason == "cut off by max_duration"
    assert head.result.alternatives[0].digits == "1234"


def test_max_duration_in_a_pause_keeps_the_string():
    assert outcomes({1: "one two"}, max_duration=1.5) == [("12", 2.5)]


def test_endless_speech_is_cut_into_strings_of_bounded_size():
    script = {2.0 * n: "one two three four" for n in range(150)}
    finals = finals_of(script, seconds=300, sizes=[80_000])
    assert [len(final.digits) for final in finals] == [256, 256, 88]


@pytest.mark.parametrize("route", ["tones", "presses"])
class TestKeys:
    def test_the_end_key_ends_entry(self, route):
        [final] = finals_of({}, **{route: {1: "0071#"}})
        assert (final.digits, final.result.source, final.result.confidence) == ("0071", "keys", 1)
        assert [word.word for word in final.result.words] == list("0071")
        assert final.time < 1.7

    def test_keys_restart_the_timers(self, route):
        keys = {1: "1", 3: "2", 5: "3"}
        [final] = finals_of({}, no_input_timeout=2, max_duration=2, **{route: keys})
        assert (final.digits, final.time) == ("123", pytest.approx(8, abs=0.1))

    def test_an_end_key_after_a_full_string_gives_nothing_more(self, route):
        [final] = finals_of({}, length=2, **{route: {1: "12", 2.5: "#"}})
        assert (final.digits, final.time < 1.9) == ("12", True)

    def test_keys_override_speech_before_during_and_after(self, route):
        script = {0.5: "five", 1.5: "six seven eight", 3: "nine"}
        [final] = finals_of(script, **{route: {2: "1", 4: "2"}})
        assert (final.digits, final.result.source) == ("12", "keys")

    @pytest.mark.parametrize("time", [1.62, 2.5])
    def test_the_end_key_ends_a_spoken_string(self, route, time):
        [final] = finals_of({1: "one two"}, **{route: {time: "#"}})
        assert (final.digits, final.result.source) == ("12", "speech")
        assert final.time < time + 0.2

    @pytest.mark.parametrize(
        ("keys", "status"), [("1*23#", "no-match"), ("12#", "no-match"), ("#", "no-input")]
    )
    def test_keys_that_are_not_the_number(self, route, keys, status):
        [final] = finals_of({}, length=3, **{route: {1: keys}})
        assert (final.result.status, final.result.source) == (status, "keys")

    def test_speech_works_again_after_keys(self, route):
        finals = finals_of({3: "one two"}, **{route: {1: "9#"}})
        assert [(f.digits, f.result.source) for f in finals] == [("9", "keys"), ("12", "speech")]


@pytest.mark.parametrize("lag", [-0.3, 0, 0.08, 0.5])
def test_a_key_that_comes_both_ways_counts_once(lag):
    presses = {1 + lag + 0.16 * index: key for index, key in enumerate("1112#")}
    assert [f.digits for f in finals_of({}, tones={1: "1112#"}, presses=presses)] == ["1112"]


def test_one_key_by_each_route_far_apart_counts_twice():
    assert [f.digits for f in finals_of({}, tones={1: "5"}, presses={2.5: "5"})] == ["55"]


def test_what_the_first_pass_makes_of_tones_is_dropped():
    assert [f.digits for f in finals_of({1: "eight oh", 2: "oh"}, tones={1: "12#", 2: "#"})] == [
        "12"
    ]


@pytest.mark.parametrize(
    "tones", [{1: "?12"}, {1: "1?2"}, {1: "12?"}, {1: "12?#"}, {1: "?", 2: "1", 3: "2"}], ids=str
)
def test_a_spoilt_tone_never_leaves_a_shorter_number(tones):
    [final] = finals_of({}, tones=tones)
    whole = recognize_whole(model_of({}), Options(), RATE, [audio_of(5, tones)])
    for result in (final.result, whole):
        assert (result.status, result.reason) == ("no-match", "a key was unclear")
        assert result.alternatives[0].digits == "12"


def test_a_near_miss_is_harmless_far_from_the_keys_or_without_any():
    assert [f.digits for f in finals_of({}, tones={1: "?", 2: "12", 4: "?"})] == ["12"]
    assert [f.digits for f in finals_of({1: "one two"}, tones={1.2: "?"})] == ["12"]


@pytest.mark.parametrize(("lag", "digits"), [(-0.1, "152"), (0.1, "152"), (0.3, "")])
def test_an_event_makes_up_for_a_spoilt_tone_unless_it_comes_out_of_turn(lag, digits):
    presses = {1 + lag + 0.16 * index: key for index, key in enumerate("152")}
    assert [f.digits for f in finals_of({}, tones={1: "1?2"}, presses=presses)] == [digits]


@pytest.mark.parametrize("snr", [15, 10, 9])
def test_keys_in_noise_are_right_or_refused(snr):
    audio, heard = dial("4128319513", 0.08, 0.06), set()
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(0, 0.22 / 10 ** (snr / 20), len(audio))
        heard.add(
            recognize_whole(model_of({}), Options(), RATE, [np.float32(audio + noise)]).digits
        )
    assert heard <= ({"4128319513"} if snr == 15 else {"4128319513", ""})


@pytest.mark.skipif(not shutil.which("sox"), reason="needs sox")
def test_keys_through_the_lowest_rate_of_amr_are_refused(tmp_path):
    command = ["sox", "-t", "f32", "-r", "8000", "-c", "1", "-", tmp_path / "keys.amr-nb"]
    if subprocess.run(command, input=dial("4128319513", 0.08, 0.06).tobytes()).returncode:
        pytest.skip("needs sox with AMR")
    samples, rate = read_audio(tmp_path / "keys.amr-nb")
    assert recognize_whole(model_of({}), Options(), rate, [samples]).reason == "a key was unclear"


def test_a_flood_of_keys_is_bounded():
    finals = finals_of({}, presses={1: "1" * 300})
    assert [len(final.result.words) for final in finals] == [256, 44]


def test_a_recording_has_no_timers():
    options = Options(no_input_timeout=0.1, max_duration=0.5, incomplete_timeout=0)
    model = model_of({1: "one two", 20: "three"})
    assert recognize_whole(model, options, RATE, [audio_of(22, {5: "#"})]).digits == "123"
    assert (
        recognize_whole(model, options, RATE, [audio_of(22, {5: "4#", 15: "56"})]).digits == "456"
    )


@pytest.mark.parametrize("time", [0.2, 1.8, 2.92, 5])
def test_a_stray_key_does_not_erase_a_recorded_number(time):
    model = model_of({2: "one two three"})
    result = recognize_whole(model, Options(), RATE, [audio_of(6, {time: "9"})])
    assert (result.status, result.reason) == ("no-match", "both speech and keys")
    assert [alternative.digits for alternative in result.alternatives] == ["123", "9"]


def test_recorded_tones_do_not_count_as_spoken_digits():
    model = model_of({1: "oh oh oh"})
    assert recognize_whole(model, Options(), RATE, [audio_of(3, {1.1: "9####"})]).digits == "9"


@settings(max_examples=100)
@given(
    st.lists(
        st.tuples(st.floats(0.25, 2.5), st.sampled_from([COUGH, "one", "two two six"])), max_size=5
    ),
    st.dictionaries(st.floats(0, 9), st.sampled_from(["1", "#", "22#", "?3?"]), max_size=2),
    st.dictionaries(st.floats(0, 9), st.sampled_from("1#"), max_size=1),
    st.fixed_dictionaries(
        {},
        optional={
            "length": st.integers(1, 5),
            "no_input_timeout": st.floats(0.1, 3),
            "incomplete_timeout": st.floats(0, 2),
            "max_duration": st.floats(0.01, 3),
        },
    ),
    st.lists(st.integers(100, 9000), min_size=1, max_size=4),
)
def test_events_do_not_depend_on_chunks(phrases, tones, presses, options, sizes):
    script, time = {}, 0.0
    for pause, text in phrases:
        script[time + pause] = text
        time += pause + WORD * max(1, len(text.split()))
    call = {"tones": tones, "presses": presses, **options}
    events = events_of(script, sizes=sizes, **call)
    assert events == events_of(script, sizes=[10 * RATE], **call)
    times = [event.time for event in events if isinstance(event, Final)]
    assert times == sorted(times) != []
