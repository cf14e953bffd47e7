import asyncio

import pytest

from digitline import Recognizer
from digitline.calls.call import TICK, Call, Terms
from tests.clips import SEVEN


@pytest.mark.parametrize("chunk", [320, len(SEVEN.pcm)])
def test_a_stall_is_timed_from_the_last_audio_however_much_that_was(chunk):
    async def save(final):
        pass

    async def seconds_until_the_final():
        terms = Terms(False, 3.0, 60.0, 600.0, 16000, None, asyncio.Lock())
        call = Call(Recognizer().stream(), terms, save, None, lambda: None)
        for start in range(0, len(SEVEN.pcm), chunk):
            await call.feed(SEVEN.pcm[start : start + chunk])
        for ticks in range(40):
            call.tick()
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})
            if call.result:
                return ticks * TICK
        return None

    assert asyncio.run(seconds_until_the_final()) == 3.0
