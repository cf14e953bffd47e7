"""One worker, seen from inside its event loop."""

import asyncio
from contextlib import ExitStack

from digitline.calls.settings import Settings
from digitline.server.run import bind
from digitline.server.worker import Worker
from tests.server.clients import dial

BURST = 40


def test_a_burst_of_callers_takes_few_turns_of_the_loop(tmp_path):
    """A busy worker makes few turns, so one caller a turn would leave callers waiting."""
    counts, tasks = [], []

    async def watch():
        for _ in range(BURST):
            sockets.enter_context(dial(listener.getsockname()[1]))
        for _ in range(BURST // 2):
            await asyncio.sleep(0)
        counts.append(len(worker.server_state.connections))
        sockets.close()
        worker.should_exit = True

    settings = Settings.load(store=f"sqlite://{tmp_path}/calls.sqlite", shutdown_timeout=0)
    worker = Worker(settings, lambda: tasks.append(asyncio.create_task(watch())))
    with ExitStack() as sockets, bind("127.0.0.1", 0) as listener:
        worker.serve_on(listener)
    assert counts == [BURST]
