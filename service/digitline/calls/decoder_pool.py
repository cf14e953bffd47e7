"""Threads for the steps of recognition that are too long for the event loop."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

_THREADS = 4


class DecoderPool:
    """First come, first served. A call awaits each step, so it has at most one here."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(_THREADS, "decode")
        self._submitted: dict[Future[Any], float] = {}  # oldest first, on the monotonic clock

    async def run(self, step: Callable[..., T], *arguments: Any) -> T:
        work = self._threads.submit(step, *arguments)
        self._submitted[work] = time.monotonic()
        try:
            return await asyncio.wrap_future(work)
        finally:
            del self._submitted[work]

    @property
    def lag(self) -> float:
        """Seconds for which the next step in line has waited for a thread."""
        waiting = (
            at for work, at in self._submitted.items() if not (work.running() or work.done())
        )
        now = time.monotonic()
        return now - next(waiting, now)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
