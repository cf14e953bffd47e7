"""The stream with real models. Exact timers are in endpointing/test_collector.py."""

import tracemalloc

import numpy as np
import pytest
import soxr

from digitline import AudioError, Final, OptionError, Recognizer
from digitline.audio.g711 import mulaw_decode, mulaw_encode
from digitline.options import Options
from digitline.stream import UnhurriedStream
from tests.clips import RATE, SEVEN
from tests.tones import KEYS, dial, silence


@pytest.fixture(scope="module", params=["default", "lpc"])
def recognizer(request):
    return Recognizer(request.param)


def pcm(*pieces):
    return np.round(np.concatenate(pieces) * 32768).astype("<i2").tobytes()


def run(stream, audio, size=320):
    events = [e for i in range(0, len(audio), size) for e in stream.feed(audio[i : i + size])]
    return events + stream.finish()


def finals(events):
    return [event for event in events if isinstance(event, Final)]


@pytest.mark.parametrize(
    "options", [{}, {"length": 7}, {"max_duration": 1}, {"no_input_timeout": 0.1}]
)
def test_events_do_not_depend_on_chunks(recognizer, options):
    audio = pcm(SEVEN.samples, silence(2.5), dial("12#"), silence(1), SEVEN.samples)
    whole = run(recognizer.stream(**options), audio, len(audio))
    assert len(finals(whole)) >= 3
    for size in (7, 319, 3201):
        assert run(recognizer.stream(**options), audio, size) == whole


@pytest.mark.parametrize("options", [{}, {"length": 7}, {"length": 7, "complete_timeout": 0.3}])
def test_an_unhurried_stream_gives_the_same_final_at_once(options):
    audio, recognizer = pcm(SEVEN.samples, silence(2.5)), Recognizer()
    options = {**options, "correction": "none"}
    [expected] = finals(run(recognizer.stream(**options), audio))
    stream = UnhurriedStream(recognizer.model, Options(**options))
    pieces = (audio[start : start + 320] for start in range(0, len(audio), 320))
    assert next(filter(None, (finals(stream.feed(piece)) for piece in pieces))) == [expected]
    assert stream.time - expected.time < 0.03


def test_a_stream_gives_partials_and_then_the_files_result(recognizer):
    *partials, final = run(recognizer.stream(), SEVEN.pcm)
    assert final.result == recognizer.recognize(SEVEN.path)
    assert final.digits == SEVEN.digits
    assert {event.type for event in partials} == {"partial"}


def test_a_pause_between_groups_gives_one_final_soon_after_the_last_word(recognizer):
    pause = silence(0.2)  # with the clip's own margins, over 1.2 s
    audio = pcm(SEVEN.samples, pause, SEVEN.samples, silence(1))
    stream, position = recognizer.stream(length=14), 0
    while not (ended := finals(stream.feed(audio[position : position + 320]))):
        position += 320
        assert position < len(audio)
    assert ended[0].digits == SEVEN.digits * 2
    assert stream.time - ended[0].result.words[-1].end < 0.85
    assert stream.finish() == []


def test_bytes_and_arrays_may_be_mixed_and_buffers_reused(recognizer):
    stream, events, buffer = recognizer.stream(), [], np.zeros(100, np.float32)
    samples = SEVEN.samples[: len(SEVEN.samples) // 100 * 100]
    for index, piece in enumerate(samples.reshape(-1, 100)):
        buffer[:] = piece
        events += stream.feed(buffer if index % 7 < 4 else memoryview(pcm(piece)))
        assert stream.time == pytest.approx((index + 1) * 100 / RATE)
    assert events + stream.finish() == run(recognizer.stream(), pcm(samples))


def test_a_wav_header_sets_the_rate_even_after_idle_time(recognizer):
    stream = recognizer.stream(rate=48000, encoding="mulaw")
    stream.idle(1)
    [final] = finals(run(stream, SEVEN.path.read_bytes(), 5))
    assert final.digits == SEVEN.digits
    assert final.time == pytest.approx(1 + len(SEVEN.samples) / RATE, abs=0.001)


def test_idle_time_runs_the_timers(recognizer):
    stream = recognizer.stream()
    assert not finals(stream.feed(SEVEN.pcm))
    assert [final.digits for final in finals(stream.idle(3))] == [SEVEN.digits]


@pytest.mark.parametrize("rate", [8000, 44100])
def test_tones_work_in_files_and_override_speech(recognizer, rate):
    audio = soxr.resample(np.concatenate([SEVEN.samples, dial("0012345#")]), RATE, rate)
    result = recognizer.recognize(audio, rate=rate)
    assert (result.digits, result.status, result.source) == ("0012345", "match", "keys")


@pytest.mark.parametrize("on", [0.04, 0.1, 0.6])
def test_tones_never_come_out_as_speech(recognizer, on):
    audio = np.concatenate([silence(0.5), dial(KEYS, on), silence(1), dial("#", on), silence(4)])
    events = run(recognizer.stream(encoding="mulaw", min_confidence=0), mulaw_encode(audio))
    assert {final.result.source for final in finals(events)} == {"keys"}
    assert all(
        len(word) == 1 for event in events if event.type == "partial" for word in event.words
    )


def test_keys_alone_can_fill_a_length(recognizer):
    stream = recognizer.stream(length=1)
    assert [final.digits for final in finals(stream.press("5") + stream.idle(2))] == ["5"]


def test_the_end_key_ends_a_spoken_string(recognizer):
    audio = mulaw_decode(mulaw_encode(np.concatenate([SEVEN.samples, dial("#", 0.3), silence(3)])))
    [final] = finals(run(recognizer.stream(), audio))
    assert (final.digits, final.result.source) == (SEVEN.digits, "speech")
    assert recognizer.recognize(audio, rate=RATE).digits == SEVEN.digits


def test_memory_stays_flat(recognizer):
    stream, audio, sizes = (
        recognizer.stream(),
        pcm(SEVEN.samples, silence(2.5), dial("1#"), silence(1)),
        [],
    )
    stream.feed(audio)
    tracemalloc.start()
    try:
        for _ in range(30):
            assert len(finals(stream.feed(audio))) == 2
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[-1] - sizes[9] < 50_000


def test_bad_input_is_refused_by_name():
    stream = Recognizer().stream()
    for key in ("", "12", "x", 5, None):
        with pytest.raises(OptionError, match="key"):
            stream.press(key)
    for seconds in (-1, float("nan"), float("inf"), "1"):
        with pytest.raises(OptionError, match="idle"):
            stream.idle(seconds)
    for chunk in ("text", None, np.full(10, np.nan)):
        with pytest.raises(AudioError):
            stream.feed(chunk)
    assert [final.result.status for final in stream.finish()] == ["no-input"]
    assert stream.finish() == []
    with pytest.raises(AudioError, match="finished"):
        stream.feed(b"")


def test_the_sparse_decoder_brings_its_model_unless_one_was_named():
    expected = Recognizer("sparse").recognize(SEVEN.path)
    assert Recognizer().recognize(SEVEN.path, decoder="sparse") == expected
    stream = Recognizer().stream(decoder="sparse")
    assert (stream.feed(SEVEN.samples) + stream.finish())[-1].digits == expected.digits
    with pytest.raises(OptionError):
        Recognizer("default").stream(decoder="sparse")
