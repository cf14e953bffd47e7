"""What callers send in these tests."""

import asyncio

from tests.clips import RATE


def silence(seconds):
    return bytes(2 * round(seconds * RATE))


def run(coroutine):
    """A turn that never comes fails its test, and does not hang the suite."""
    return asyncio.run(asyncio.wait_for(coroutine, 120))
