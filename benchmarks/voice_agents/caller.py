"""A caller's side of a call, for either framework."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable

FRAME = 0.02  # s

Step = bytes | str  # mono 16-bit audio, or a key


async def play(steps: Iterable[Step], rate: int, *, live: bool) -> AsyncIterator[Step]:
    """The steps with their audio cut into frames, in real time if `live`."""
    size, due = 2 * round(FRAME * rate), time.monotonic()
    for step in steps:
        if isinstance(step, str):
            yield step
            continue
        for start in range(0, len(step), size):
            yield step[start : start + size]
            due += FRAME
            await asyncio.sleep(due - time.monotonic() if live else 0)
