"""`digitline listen`: digits from a microphone."""

import json
import math
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated

import typer

from digitline.audio.microphone import SILENT_DB, Microphone, input_devices, level_db
from digitline.calls.lost_audio import LostAudio
from digitline.cli.common import Device, Json, Settings, choose_model, with_options
from digitline.cli.output import explain, printable, report
from digitline.options import Options
from digitline.result import Event, Final
from digitline.stream import Stream

_METER_CELLS = 20
_METER_FLOOR_DB = -60.0
_METER_FALL_DB = 1.5  # a block, so that a peak stays long enough to see
_MUTED_AFTER = 3.0  # s of digital silence from the start


@with_options(timers=True)
def command(
    options: Options,
    device: Device = None,
    list_devices: Annotated[
        bool, typer.Option("--list-devices", help="List the input devices and exit.")
    ] = False,
    once: Annotated[
        bool, typer.Option("--once", help="Stop after one string; status 1 if it is no match.")
    ] = False,
    as_json: Json = False,
    settings: Settings = None,
) -> None:
    """Print digits as they are spoken into a microphone, one string a line, until Ctrl-C.

    The level meter and the guess so far go to standard error.
    """
    if list_devices:
        _list_devices()
        return
    model = choose_model(options, settings)
    microphone = Microphone(device, options.channel)
    with microphone, _stop_on_signal() as stop, _Display() as display:
        stream = Stream(model, replace(options, channel=None), rate=microphone.rate)
        report(f"listening to {microphone.name} at {microphone.rate} Hz; Ctrl-C stops")
        lost = LostAudio(options)
        for heard in _events(microphone, stream, lost, display, stop):
            event = lost.judge(heard) if isinstance(heard, Final) else heard
            if as_json:
                display.emit(json.dumps(event.to_dict()))
            if not isinstance(event, Final):
                display.guess(event.digits)
                continue
            display.guess("")
            status = event.result.status
            if status == "match" and not as_json:
                display.emit(event.digits)
            elif status == "no-match" or (status == "no-input" and once):
                display.note(explain(event.result))
            if once:
                raise typer.Exit(0 if status == "match" else 1)


def _events(
    microphone: Microphone,
    stream: Stream,
    lost: LostAudio,
    display: "_Display",
    stop: threading.Event,
) -> Iterator[Event]:
    overruns, maybe_muted = 0, True
    while not stop.is_set():
        samples = microphone.read()
        display.level(level := level_db(samples))
        if microphone.overruns > overruns:
            overruns = microphone.overruns
            lost.lose(stream.time, stream.time, math.inf)
            display.note("audio was lost because the computer is busy; a digit may be missing")
        if maybe_muted and (level > SILENT_DB or stream.time > _MUTED_AFTER):
            maybe_muted = False
            if level <= SILENT_DB:
                display.note("the device is giving pure silence: is it muted?")
        yield from stream.feed(samples)
    yield from stream.finish()


def _list_devices() -> None:
    for device in input_devices():
        mark = "*" if device.is_default else " "
        print(
            f"{mark} {device.index:2}  {printable(device.name)} ({device.system}, {device.rate} Hz)"
        )


@contextmanager
def _stop_on_signal() -> Iterator[threading.Event]:
    """Turns Ctrl-C and SIGTERM into a flag, so that the string in progress can be finished."""
    stop = threading.Event()

    def handle(number: int, frame: object) -> None:
        stop.set()
        signal.signal(number, signal.SIG_DFL)  # a second one ends a device that has hung

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Display:
    """On a terminal, one line that is redrawn in place. Elsewhere, a line for each new guess."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._level = SILENT_DB
        self._guess = ""
        self._shown = ""

    def __enter__(self) -> "_Display":
        return self

    def __exit__(self, *exception: object) -> None:
        self._draw("")

    def level(self, level: float) -> None:
        self._level = max(level, self._level - _METER_FALL_DB)
        cells = round(_METER_CELLS * min(max(1 - self._level / _METER_FLOOR_DB, 0), 1))
        self._draw(f"[{'#' * cells:<{_METER_CELLS}}] {self._guess}")

    def guess(self, digits: str) -> None:
        if digits and digits != self._guess and not self._live:
            print(f"... {digits}", file=sys.stderr, flush=True)
        self._guess = digits

    def emit(self, line: str) -> None:
        self._draw("")
        print(line, flush=True)

    def note(self, message: str) -> None:
        self._draw("")
        report(message)

    def _draw(self, line: str) -> None:
        if self._live and line != self._shown:
            fitted = line[: shutil.get_terminal_size().columns - 1]
            print(f"\r{' ' * len(self._shown)}\r{fitted}", end="", file=sys.stderr, flush=True)
            self._shown = fitted
