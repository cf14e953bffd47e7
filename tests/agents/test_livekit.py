import pytest

pytest.importorskip("livekit.agents", reason="needs the livekit extra")

from livekit import rtc
from livekit.agents.stt import SpeechEventType

import digitline
from digitline.livekit import STT
from tests.agents.lines import run, silence
from tests.clips import FOUR, RATE, SEVEN


def frame(pcm, rate=RATE):
    return rtc.AudioFrame(pcm, rate, 1, len(pcm) // 2)


async def drain(stream):
    stream.end_input()
    async with stream:
        return [event async for event in stream]


def finals(events):
    return [e.alternatives[0] for e in events if e.type == SpeechEventType.FINAL_TRANSCRIPT]


def test_two_prompts_on_one_stream():
    ears, results, first = STT(length=7), [], SEVEN.pcm + silence(2)
    ears.on("result", lambda result: results.append(result.digits))

    async def call():
        stream = ears.stream()
        stream.push_frame(frame(first))
        with pytest.raises(digitline.OptionError, match="at odds"):
            ears.update_options(format="yes-no")
        ears.update_options(length=4)
        stream.push_frame(frame(FOUR.pcm))
        return await drain(stream)

    events = run(call())
    kinds = [event.type.value for event in events]
    assert kinds[:2] == ["start_of_speech", "interim_transcript"]
    assert kinds[-2:] == ["final_transcript", "end_of_speech"]
    seven, four = finals(events)
    assert [seven.text, four.text] == results == [SEVEN.digits, FOUR.digits]
    assert four.metadata["status"] == "match"
    began = len(first) / 2 / RATE + four.metadata["words"][0]["start"]
    assert four.start_time - seven.start_time == pytest.approx(
        began - seven.metadata["words"][0]["start"], abs=0.01
    )


def test_a_flush_ends_the_string():
    async def call():
        stream = STT().stream()
        for clip in (FOUR, SEVEN):
            stream.push_frame(frame(clip.pcm))
            stream.flush()
        return await drain(stream)

    assert [final.text for final in finals(run(call()))] == [FOUR.digits, SEVEN.digits]


def test_a_whole_recording():
    assert run(STT(length=4).recognize(frame(FOUR.pcm))).alternatives[0].text == FOUR.digits


def test_audio_that_cannot_be_heard_is_an_error():
    async def call():
        stream = STT().stream()
        stream.push_frame(frame(silence(1), rate=100))
        await drain(stream)

    with pytest.raises(digitline.DigitlineError, match="rate"):
        run(call())
