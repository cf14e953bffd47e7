"""Measures the default model's CPU time on files.

The first pass runs beside PocketSphinx, and both passes beside Whisper base.

python -m benchmarks.speed [MANIFEST]
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import soundfile

from benchmarks import needs
from benchmarks.accuracy import table
from benchmarks.sphinx import RATE, Sphinx, to_pcm
from benchmarks.whisper import Whisper
from digitline import Recognizer
from digitline._native.dot import instruction_set
from digitline._native.network import Network, Weights
from digitline.evaluation.manifest import read_manifest
from digitline.features.learned import FEATURES

ROUNDS = 5  # the systems take turns, so that a slow spell falls on both
CLIP = Path(__file__).parent.parent / "examples" / "audio" / "7596.wav"
STRANGERS, WHISPER_ROUNDS = 40, 2

Work = Callable[[], object]


def cpu_seconds(work: Work) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def race(ours: Work, theirs: Work, seconds: float, rounds: int) -> list[str]:
    """Each one's times real time on this many seconds of audio, then the ratio."""
    ours()
    times = [(cpu_seconds(ours), cpu_seconds(theirs)) for _ in range(rounds)]
    speeds = [seconds / median(column) for column in zip(*times, strict=True)]
    ratio = median(b / a for a, b in times)
    return [*(f"{speed:.{int(speed < 10)}f}" for speed in speeds), f"{ratio:.1f}"]


def throughput(manifest: Path) -> None:
    paths = [utterance.path for utterance in read_manifest(manifest)]
    recordings = [to_pcm(*soundfile.read(path, dtype="float32")) for path in paths]
    seconds = sum(map(len, recordings)) / 2 / RATE
    ours, sphinx = partial(Recognizer().recognize, correction="none"), Sphinx(digit_model=True)
    races = {
        "16 kHz samples in memory": (
            lambda: [ours(np.frombuffer(pcm, "<i2"), rate=RATE) for pcm in recordings],
            lambda: [sphinx.digits(pcm) for pcm in recordings],
        ),
        "FLAC files, decoding included": (
            lambda: [ours(path) for path in paths],
            lambda: [sphinx.digits(soundfile.read(p, dtype="int16")[0].tobytes()) for p in paths],
        ),
    }
    rows = [[name, *race(*pair, seconds, ROUNDS)] for name, pair in races.items()]
    table([f"Times real time, {instruction_set()}", "First pass", "PocketSphinx", "Ratio"], rows)


def second_pass(manifest: Path) -> None:
    recordings = [utterance.read() for utterance in read_manifest(manifest)[:STRANGERS]]
    seconds = sum(len(samples) / rate for samples, rate in recordings)
    ours = partial(Recognizer().recognize, correction=needs.correction("encoder"))
    whisper = Whisper()
    row = race(
        lambda: [ours(samples, rate=rate) for samples, rate in recordings],
        lambda: [whisper.digits(*recording) for recording in recordings],
        seconds,
        WHISPER_ROUNDS,
    )
    name = f"The first {len(recordings)} of {manifest.stem}"
    table(["Times real time", "Both passes", "Whisper base", "Ratio"], [[name, *row]])


def network() -> None:
    layers = Recognizer().model.front_end.layers
    kernel, products = Network(Weights(layers)), sum(layer.weights.size for layer in layers)
    features = np.random.default_rng(0).integers(0, 128, (960, FEATURES), np.uint8)
    rows = []
    for name, frames in (("A file", len(features)), ("A live call, 180 ms at a time", 12)):
        blocks = np.split(features, len(features) // frames)
        took = min(cpu_seconds(lambda b=blocks: list(map(kernel.push, b))) for _ in range(30))
        rows.append([name, f"{products * len(features) / 2 / took / 1e9:.0f}"])
    table([f"Network, {products} weights", "Billion multiply-adds a second"], rows)


def start_up() -> None:
    def wall(*command: str) -> float:
        began = time.perf_counter()
        subprocess.run([sys.executable, *command], check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - began

    commands = {
        "`digitline recognize` on a short file": ("-m", "digitline", "recognize", str(CLIP)),
        "Python importing NumPy": ("-c", "import numpy"),
    }
    rows = [[name, f"{median(wall(*c) for _ in range(9)):.2f}"] for name, c in commands.items()]
    table(["Start to exit", "Seconds"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", nargs="?", type=Path, help="of 16 kHz recordings")
    parser.add_argument("--strangers", type=Path, help="the manifest for the second pass")
    arguments = parser.parse_args()
    manifest, is_whole = needs.manifest(arguments.manifest), "DIGITLINE_SIMD" not in os.environ
    throughput(manifest)
    network()
    if is_whole:  # Whisper base would not be held to the same instructions
        start_up()
        second_pass(needs.manifest(arguments.strangers, "dev-strangers.jsonl"))


if __name__ == "__main__":
    main()
