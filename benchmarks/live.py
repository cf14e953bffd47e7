"""How many live calls one worker carries: `python -m benchmarks.live`.

The worker has one core and the load generator another. Every call is a new connection that sends a
recording in real time, in 20 ms frames at 8 kHz, with its `length`, and is replaced when it ends. A
final's delay runs from the sending of the frame that decided it. A load holds while every final has
the digits that the same audio gives alone, nearly all the calls are sending audio, and the 99th
percentile of delay is within 100 ms of a single call's, or 250 ms with `--correction encoder`. The
worker's memory includes the encoder wherever that is installed. A phone gateway's options are
registered before the run, and its results fetched after it.
"""

import argparse
import io
import math
import os
import threading
import time
import wave
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path
from uuid import uuid4

import numpy as np

from benchmarks import needs
from benchmarks.live_callers import FRAME_SECONDS, LINES, RAMP, Script, make_calls
from digitline import Recognizer
from digitline.audio.g711 import mulaw_encode
from digitline.evaluation.channel import phone_line
from digitline.evaluation.manifest import read_manifest
from tests.clips import RATE
from tests.server.service import eventually, free_port, spawn

psutil = needs.module("psutil")

# By correction: the calls to try first, and the seconds of delay allowed over a single call's.
TARGETS = {"none": (500, 0.1), "encoder": (75, 0.25)}
TIME_LIMIT = 170  # seconds, after which no new step starts
UPLOAD_MINUTES = 20
LEAST_TALKING = 0.97  # of the calls; the rest are connecting or waiting for a final


def limits(calls: int) -> dict[str, str]:
    return dict.fromkeys(("DIGITLINE_MAX_STREAMS", "DIGITLINE_MAX_TWO_PASS_STREAMS"), str(calls))


NO_ADMISSION = limits(100_000) | {"DIGITLINE_MAX_LAG": "0"}  # to see it break
COLUMNS = (
    "Calls | Talking | Finals | Wrong | Missing | Refused | Delay p50 (ms) | p99 (ms) | "
    "p99 over one call | Worker CPU | CPU a frame (µs) | Worker (MB) | A stream (MB) | "
    "Generator late p99 (ms) | Holds"
)


def recordings(manifest: Path) -> list[tuple[bytes, str]]:
    utterances = read_manifest(manifest)
    chosen = utterances[:: max(1, len(utterances) // 50)]
    return [(as_pcm(phone_line(*each.read())[0]), each.digits) for each in chosen]


def as_pcm(samples: np.ndarray) -> bytes:
    return np.clip(np.round(samples * 32768), -32768, 32767).astype("<i2").tobytes()


def script_for(recognizer: Recognizer, pcm: bytes, digits: str, correction: str, line) -> Script:
    """The recording, then silence until just past its final, and the digits it gives alone."""
    audio = pcm + bytes(2 * RATE * 5)
    if line.encoding == "mulaw":
        audio = mulaw_encode(np.frombuffer(audio, "<i2") / np.float32(32768))
    stream = recognizer.stream(RATE, line.encoding, length=len(digits), correction=correction)
    final = next(event for event in stream.feed(audio) + stream.finish() if event.type == "final")
    frames = line.frames(audio[: round((final.time + 0.2) / FRAME_SECONDS) * line.frame_bytes])
    return Script(f"length={len(digits)}&correction={correction}", frames, final.digits, final.time)


def long_wav(pcm: bytes) -> bytes:
    size = UPLOAD_MINUTES * 60 * 2 * RATE
    with io.BytesIO() as file:
        with wave.open(file, "wb") as writer:
            writer.setparams((1, 2, RATE, 0, "NONE", ""))
            writer.writeframes((pcm * (size // len(pcm) + 1))[:size])
        return file.getvalue()


class Bench:
    def __init__(self, scripts: list[Script], seconds: float, correction: str, gateway: str):
        self._gateway = gateway
        self._scripts, self._seconds, self._correction = scripts, seconds, correction
        self.target, self._allowed_delay = TARGETS[correction]
        self._cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
        self._most = 1.0
        self._deadline = time.monotonic() + TIME_LIMIT
        self._alone: tuple[float, float] | None = None  # a single call's p99 delay, and memory

    @contextmanager
    def worker(self, model: str, **variables: str):
        """Runs the service on the first core, and this process on the last."""
        if self._cores:
            os.sched_setaffinity(0, self._cores[:1])  # the worker inherits it
        if self._gateway == "audiosocket":
            variables["DIGITLINE_AUDIOSOCKET_PORT"] = str(free_port())
        with spawn("--model", model, env=variables) as self._service:
            self._port = int(variables.get("DIGITLINE_AUDIOSOCKET_PORT", self._service.port))
            if self._cores:
                os.sched_setaffinity(0, self._cores[-1:])
            self._worker = psutil.Process(self._service.process.pid)
            yield

    def step(self, count: int, note: str = "") -> bool:
        """Prints one row, and returns whether the load held."""
        eventually(lambda: not self._service.metric("digitline_open_calls", door=self._gateway))
        marks = []

        def mark() -> None:
            cpu, memory = self._worker.cpu_times(), self._worker.memory_info().rss / 1e6
            marks.append((time.perf_counter(), cpu.user + cpu.system, memory))

        seconds = self._seconds * (2 if count == 1 else 1)
        calls = self._calls(count, seconds)
        tally = make_calls(LINES[self._gateway], self._port, calls, count, seconds, mark, mark)
        for call_id, digits in tally.stored.items():
            stored = self._service.http.get(f"/v1/calls/{call_id}").json()
            is_refused = stored.get("error", {}).get("code") == "overloaded"
            tally.refused += is_refused
            tally.wrong += not is_refused and stored.get("digits") != digits
        wall, cpu, _ = np.subtract(marks[1], marks[0])
        memory = max(marks[0][2], marks[1][2])
        median, worst = np.percentile(tally.delays or [np.inf], [50, 99], method="higher")
        self._alone = self._alone or (worst, memory)
        holds = not tally.wrong + tally.failed and worst - self._alone[0] <= self._allowed_delay
        # A saturated worker is slow to take each next call, which quietly lightens its load.
        talking = tally.frames * FRAME_SECONDS / wall
        holds = holds and (talking >= LEAST_TALKING * count or bool(tally.refused))
        # Memory is not given back, so a stream's share shows only at a new peak, before any upload.
        is_clean, self._most = count > self._most, math.inf if note else max(count, self._most)
        each = f"{(memory - self._alone[1]) / count:.2f}" if is_clean and not note else ""
        print(
            f"| {count}{note} | {talking:.0f} | {len(tally.delays)} | {tally.wrong} "
            f"| {tally.failed} | {tally.refused} | {median * 1e3:.0f} | {worst * 1e3:.0f} "
            f"| {(worst - self._alone[0]) * 1e3:.0f} "
            f"| {cpu / wall:.0%} | {cpu / max(1, tally.frames) * 1e6:.0f} | {memory:.0f} | {each} "
            f"| {np.percentile(tally.lateness, 99) * 1e3:.0f} | {'yes' if holds else 'no'} |",
            flush=True,
        )
        return holds

    def _calls(self, count: int, seconds: float):
        """Scripts in turn, each with an id."""
        if self._gateway != "audiosocket":
            return ((script, str(uuid4())) for script in cycle(self._scripts))
        usual = np.mean([script.final_time for script in self._scripts])
        needed = round(count * (RAMP + seconds) / usual) + count + 10
        post = self._service.http.post
        scripts = islice(cycle(self._scripts), needed)
        return cycle([(one, post(f"/v1/audiosocket?{one.query}").text) for one in scripts])

    def step_beside_uploads(self, count: int, wav: bytes) -> None:
        stop = threading.Event()

        def upload() -> None:
            while not stop.is_set():
                path = f"/v1/recognize?correction={self._correction}"
                self._service.http.post(path, content=wav).raise_for_status()

        uploader = threading.Timer(RAMP, upload)
        uploader.start()
        self.step(count, f", and {UPLOAD_MINUTES}-minute uploads")
        stop.set()
        uploader.join()

    def find_limit(self, target_holds: bool) -> str:
        """Climbs by half the target until a load fails, then halves the gap while time lasts."""
        target = self.target
        held, broke = (target, None) if target_holds else (0, target)
        while time.monotonic() < self._deadline and (broke is None or broke - held > target // 8):
            count = held + target // 2 if broke is None else (held + broke) // 2
            held, broke = (count, broke) if self.step(count) else (held, count)
        ending = f"broke at {broke}" if broke else "time ran out before a load broke"
        return f"Held at {held} calls; {ending}."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--manifest", type=Path)
    parser.add_argument("--model", default="default")
    parser.add_argument("--gateway", choices=LINES, default="stream")
    parser.add_argument("--seconds", type=float, default=12, help="measured at each load")
    parser.add_argument("--calls", type=int, nargs="+", help="these loads, in place of the search")
    parser.add_argument("--no-upload", action="store_true", help="skip the run beside uploads")
    needs.add_correction(parser)
    arguments = parser.parse_args()

    speech, recognizer = recordings(needs.manifest(arguments.manifest)), Recognizer(arguments.model)
    correction = needs.correction(arguments.correction, arguments.model)
    line = LINES[arguments.gateway]
    scripts = [script_for(recognizer, *recording, correction, line) for recording in speech]
    bench = Bench(scripts, arguments.seconds, correction, arguments.gateway)
    loads = arguments.calls or [bench.target]
    print(f"| {COLUMNS} |\n|{'---|' * (COLUMNS.count('|') + 1)}")
    with bench.worker(arguments.model, **NO_ADMISSION):
        bench.step(1)
        verdicts = [bench.step(count) for count in loads]
        verdict = None if arguments.calls else bench.find_limit(verdicts[0])
    if not arguments.no_upload:
        # Uploads rest by the share of its limit that a worker has in use.
        with bench.worker(arguments.model, **NO_ADMISSION | limits(loads[0] * 5 // 4)):
            bench.step_beside_uploads(loads[0], long_wav(b"".join(pcm for pcm, _ in speech)))
    if verdict is None:
        return
    with bench.worker(arguments.model, **limits(bench.target)):
        bench.step(2 * bench.target, f" offered, with a limit of {bench.target}")
    print(f"\n{verdict}")


if __name__ == "__main__":
    main()
