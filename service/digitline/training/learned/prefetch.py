"""Makes a run's batches on a second core while the first one learns from them."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import TypeVar

Item = TypeVar("Item")

_WORTH_A_PROCESS = 100  # steps


def ahead(make: Callable[[int], Item], steps: range) -> Iterator[Item]:
    """`map(make, steps)`. It needs fork to share the corpus, which is safe only on Linux."""
    if sys.platform != "linux" or len(steps) < _WORTH_A_PROCESS or (os.cpu_count() or 1) < 2:
        yield from map(make, steps)
        return
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    worker = context.Process(target=_produce, args=(make, steps, receiver, sender), daemon=True)
    worker.start()
    sender.close()
    try:
        for step in steps:
            try:
                yield receiver.recv()
            except EOFError:  # the worker died; making the batch here shows why, or carries on
                yield make(step)
    finally:
        worker.kill()
        worker.join()
        receiver.close()


def _produce(
    make: Callable[[int], Item], steps: range, receiver: Connection, sender: Connection
) -> None:
    receiver.close()  # so that sending fails once the parent is gone
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for step in steps:
        sender.send(make(step))
