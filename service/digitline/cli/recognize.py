"""`digitline recognize`: the digits in recordings."""

import json
import os
import signal
import sys
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated

import typer

from digitline.audio.files import open_audio
from digitline.audio.folders import recordings_in
from digitline.audio.samples import ChannelError
from digitline.cli.common import (
    STDIN,
    Encoding,
    Json,
    Rate,
    Settings,
    choose_model,
    is_folder,
    with_options,
)
from digitline.cli.output import describe, explain, printable, report
from digitline.errors import AudioError, DigitlineError, LimitError
from digitline.model.model import Model
from digitline.options import Options
from digitline.recognizer import recognize_recording
from digitline.result import Result

_MAX_BATCH = 16  # files handed to a process at once; a short one takes less than the handing over

_Outcome = Result | str  # a string says why the file could not be read


@with_options(timers=True)
def command(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="Recordings, folders, or - for standard input."),
    ],
    options: Options,
    as_json: Json = False,
    rate: Rate = None,
    encoding: Encoding = None,
    jobs: Annotated[
        int,
        typer.Option(
            "--jobs",
            "-j",
            min=0,
            metavar="N",
            envvar="DIGITLINE_JOBS",
            show_envvar=False,
            help="Processes to use; 0 is one for each core.",
        ),
    ] = 1,
    settings: Settings = None,
) -> None:
    """Print the digits in recordings: one line a file, in order.

    The line is empty if a file has no string to act on. After a folder's digits comes a tab and
    the file's name. If a file cannot be read the rest still run, and the exit status is 1.
    The timers are accepted, but none runs on a recording.
    """
    task = _Task(options, settings, rate, encoding)
    task.model  # noqa: B018 - a bad model is one error, not one for each file
    folders = {name: [*map(str, recordings_in(Path(name)))] for name in filter(is_folder, files)}
    names = [path for name in files for path in folders.get(name) or [name]]
    failed = False
    with closing(_outcomes(task, names, jobs or _cores())) as outcomes:
        for name, outcome in zip(names, outcomes, strict=True):
            failed |= isinstance(outcome, str)
            _show(name, outcome, as_json=as_json, named=bool(folders))
    if failed:
        raise typer.Exit(1)


@dataclass
class _Task:
    """What is done to every file."""

    options: Options
    settings: list[str] | None
    rate: int | None
    encoding: str | None

    @cached_property
    def model(self) -> Model:
        return choose_model(self.options, self.settings)

    def run(self, name: str) -> _Outcome:
        if is_folder(name):
            return "the folder has no recordings"
        if name == STDIN and sys.stdin is None:
            return "standard input is closed"
        source = sys.stdin.buffer if name == STDIN else name
        try:
            with open_audio(source, rate=self.rate, encoding=self.encoding) as audio:
                return recognize_recording(self.model, self.options, audio)
        except (AudioError, LimitError, ChannelError, OSError) as error:
            return describe(error)


def _outcomes(task: _Task, names: list[str], jobs: int) -> Generator[_Outcome, None, None]:
    # A pipe (standard input, or the shell's <(command)) can be read by this process only.
    shared = [name for name in names if name != STDIN and os.path.isfile(name)]  # noqa: PTH113
    jobs = min(jobs, len(shared))
    if jobs <= 1:
        yield from map(task.run, names)
        return
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    fresh = replace(task, options=replace(task.options))  # drops caches, which may not pickle
    pool = ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(fresh,))
    try:
        batch = min(len(shared) // (8 * jobs) + 1, _MAX_BATCH)
        results, elsewhere = pool.map(_run_in_worker, shared, chunksize=batch), set(shared)
        for name in names:
            yield next(results) if name in elsewhere else task.run(name)
    except BrokenProcessPool:
        raise DigitlineError("a worker process was killed; is memory short?") from None
    finally:
        pool.shutdown(cancel_futures=True)


_worker_task: _Task


def _start_worker(task: _Task) -> None:
    global _worker_task
    _worker_task = task
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker without a traceback


def _run_in_worker(name: str) -> _Outcome:
    return _worker_task.run(name)


def _show(name: str, outcome: _Outcome, *, as_json: bool, named: bool) -> None:
    if as_json:
        fields = {"error": outcome} if isinstance(outcome, str) else outcome.to_dict()
        print(json.dumps({"file": name, **fields}), flush=True)
        return
    digits = "" if isinstance(outcome, str) else outcome.digits
    if not digits:
        why = outcome if isinstance(outcome, str) else explain(outcome)
        report(why if why.startswith(f"cannot open {name}") else f"{name}: {why}")
    print(f"{digits}\t{printable(name)}" if named else digits, flush=True)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
