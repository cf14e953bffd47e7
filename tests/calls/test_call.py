"""A call's order and clocks, with ticks made by hand so that no test waits."""

import asyncio
import threading

import pytest

from digitline import Recognizer
from digitline.calls.call import Call, Terms
from digitline.calls.decoder_pool import DecoderPool
from digitline.calls.wall_clock import LONGEST_STALL, TICK, Gateway
from digitline.options import Options
from tests.clips import SEVEN


def new_call(pool=None, on_event=None, **options):
    async def save(result):
        pass

    terms = Terms(
        gateway=Gateway(name="test", stall_after=1.0, may_pause=True),
        options=Options(**options),
        idle_timeout=60,
        longest=600,
        rate=8000,
        sample_bytes=2,
        pool=pool,
        fast_lane=asyncio.Lock(),
    )
    stream = Recognizer().stream(correction="none", **options)
    return Call(stream, terms, save, on_event, lambda: None), stream


async def settle():
    await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})


@pytest.mark.parametrize("chunk", [320, len(SEVEN.pcm)])
@pytest.mark.parametrize(
    ("audio", "options", "wait"),
    [
        (SEVEN.pcm, {}, LONGEST_STALL),
        (SEVEN.pcm, {"length": 7, "complete_timeout": 1.2}, 1.0),
        (bytes(8000), {"no_input_timeout": 2.4}, 2.0),
    ],
    ids=["may be half", "full", "not begun"],
)
def test_a_stall_is_timed_from_the_last_audio_however_much_that_was(chunk, audio, options, wait):
    async def seconds_until_the_final():
        call, _ = new_call(**options)
        for start in range(0, len(audio), chunk):
            await call.feed(audio[start : start + chunk])
        for ticks in range(40):
            call.tick()
            await settle()
            if call.result:
                return ticks * TICK
        return None

    assert asyncio.run(seconds_until_the_final()) == wait


def test_events_keep_their_order_whichever_way_the_audio_came_in():
    audio, events = SEVEN.pcm + bytes(48000), []

    async def note(event):
        await asyncio.sleep(0)
        events.append(event)

    async def run():
        call, _ = new_call(on_event=note)
        for start in range(0, len(audio), 320):
            if not call.feed_now(chunk := audio[start : start + 320]):
                await call.feed(chunk)
            await asyncio.sleep(0)
        await settle()

    asyncio.run(run())
    assert events == Recognizer().stream(correction="none").feed(audio)
    assert events[-1].digits == SEVEN.digits


def test_waiting_for_the_pool_is_no_silence_and_counts_as_lag():
    async def run():
        pool, free = DecoderPool(), threading.Event()
        others = [asyncio.create_task(pool.run(free.wait)) for _ in range(8)]
        call, stream = new_call(pool, no_input_timeout=2)
        feeding = asyncio.create_task(call.feed(SEVEN.pcm))
        await asyncio.sleep(0.01)
        for _ in range(1000):
            call.tick()
            await asyncio.sleep(0)
        seen = (feeding.done(), call.done, stream.time, pool.lag > 0)
        free.set()
        await asyncio.gather(feeding, *others)
        await call.finish()
        return seen, call.result.digits, pool.lag

    assert asyncio.run(run()) == ((False, False, 0, True), SEVEN.digits, 0)
