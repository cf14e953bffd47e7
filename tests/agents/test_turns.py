import asyncio
import threading

import numpy as np
import pytest
import soxr

import digitline
from digitline import turns
from digitline.calls.lost_audio import BROKE_OFF, LOST
from digitline.turns import Audio, Flush, Key, Prompt, Started, Stopped, Turns, transcript
from tests.agents.lines import run, silence
from tests.clips import FOUR, RATE, SEVEN, TEN


def events_of(prompt, *inputs):
    async def collect():
        caller = Turns(prompt)
        for item in (*inputs, Flush(last=True)):
            caller.put(item)
        return [event async for event in caller.events()]

    return run(collect())


def texts(events):
    return [transcript(event.result) for event in events if isinstance(event, digitline.Final)]


def test_a_turn_is_the_streams_own_events_between_a_start_and_a_stop():
    pcm = SEVEN.pcm + silence(2)
    first, *middle, last = events_of(Prompt(length=7), Audio(pcm, RATE))
    assert (type(first), type(last)) == (Started, Stopped)
    assert middle == digitline.Recognizer().stream(length=7).feed(pcm)


def test_a_new_prompt_drops_half_a_number_and_closes_its_turn():
    prompt = Prompt()
    events = events_of(prompt, Key("1"), Key("2"), prompt.updated({"length": 1}), Key("3"))
    assert texts(events) == ["3"]
    marks = [type(event) for event in events if isinstance(event, Started | Stopped)]
    assert marks == [Started, Stopped] * 2


def test_a_withdrawn_guess_closes_its_turn(monkeypatch):
    guesses = [digitline.Partial(""), digitline.Partial("8"), digitline.Partial("")]
    monkeypatch.setattr(digitline.Stream, "feed", lambda *_: guesses)
    monkeypatch.setattr(digitline.Stream, "finish", lambda _: [])
    first, *middle, last = events_of(Prompt(), Audio(silence(1), RATE))
    assert (type(first), middle, type(last)) == (Started, guesses[1:], Stopped)


def test_options_are_kept_until_changed_and_copied():
    wrong = ["7596"]
    prompt = Prompt("lpc", length=4, exclude=wrong, min_confidence=0.5)
    wrong.append("1234")
    changed = prompt.updated({"length": None})
    assert changed.options == {"exclude": ["7596"], "min_confidence": 0.5}
    assert changed.recognizer.model is prompt.recognizer.model


@pytest.mark.parametrize("options", [{"lenght": 4}, {"length": 0}, {"channel": 1}, {"model": "x"}])
def test_bad_options_fail_before_any_audio(options):
    with pytest.raises(digitline.DigitlineError):
        Prompt(**options)


@pytest.mark.parametrize("key", ["", "12", "x", 5, None])
def test_a_bad_key_fails_where_it_is_pressed(key):
    with pytest.raises(digitline.OptionError, match="a key must be"):
        Key(key)


def test_stereo_and_a_change_of_rate_in_mid_number():
    half = len(SEVEN.samples) // 2
    wide = (soxr.resample(SEVEN.samples[half:], RATE, 48000) * 32767).astype("<i2")
    inputs = Audio(SEVEN.pcm[: 2 * half], RATE), Audio(np.repeat(wide, 2).tobytes(), 48000, 2)
    assert texts(events_of(Prompt(), *inputs)) == [SEVEN.digits]


def test_time_passes_when_the_audio_stops(monkeypatch):
    monkeypatch.setattr(turns, "TICK", 0.01)

    async def first_final():
        caller = Turns(Prompt(incomplete_timeout=0.1))
        caller.put(Key("4"))
        async for event in caller.events():
            if isinstance(event, digitline.Final):
                return event.digits

    assert run(first_final()) == "4"


@pytest.mark.parametrize(
    ("ticks", "expected"),
    [(10, [TEN.digits]), (24, [f"[no-match: {BROKE_OFF}]", f"[no-match: {LOST}]"])],
    ids=["2.5 s", "6 s"],
)
def test_a_stall_in_mid_number_never_gives_half_of_it(ticks, expected):
    stream, half = turns._PromptStream(Prompt(min_confidence=0, correction="none"), RATE), 29440
    events = stream.take(Audio(TEN.pcm[:half], RATE))
    events += [event for _ in range(ticks) for event in stream.tick()]
    events += stream.take(Audio(TEN.pcm[half:], RATE)) + stream.finish()
    assert texts(events) == expected


def test_the_event_loop_runs_while_audio_is_recognised(monkeypatch):
    feed, began, loop_ran = digitline.Stream.feed, threading.Event(), threading.Event()

    def slow_feed(stream, chunk):
        began.set()
        assert loop_ran.wait(60)
        return feed(stream, chunk)

    async def meanwhile():
        while not began.is_set():
            await asyncio.sleep(0.001)
        loop_ran.set()

    async def call():
        caller = Turns(Prompt())
        caller.put(Audio(FOUR.pcm, RATE))
        caller.put(Flush(last=True))
        other_work = asyncio.create_task(meanwhile())
        events = [event async for event in caller.events()]
        await other_work
        return events

    monkeypatch.setattr(digitline.Stream, "feed", slow_feed)
    assert texts(run(call())) == [FOUR.digits]
