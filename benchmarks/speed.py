"""Measures the default model's CPU time on files beside PocketSphinx's.

python -m benchmarks.speed [MANIFEST]
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
import soundfile

from benchmarks import needs
from benchmarks.accuracy import table
from benchmarks.sphinx import RATE, Sphinx, to_pcm
from digitline import Recognizer
from digitline._native.dot import instruction_set
from digitline._native.network import Network, Weights
from digitline.evaluation.manifest import read_manifest
from digitline.features.learned import FEATURES

ROUNDS = 5  # the systems take turns, so that a slow spell falls on both
CLIP = Path(__file__).parent.parent / "examples" / "audio" / "7596.wav"


def cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def throughput(manifest: Path) -> None:
    paths = [utterance.path for utterance in read_manifest(manifest)]
    recordings = [to_pcm(*soundfile.read(path, dtype="float32")) for path in paths]
    seconds = sum(map(len, recordings)) / 2 / RATE
    ours, sphinx = Recognizer(), Sphinx(digit_model=True)
    races = {
        "16 kHz samples in memory": (
            lambda: [ours.recognize(np.frombuffer(pcm, "<i2"), rate=RATE) for pcm in recordings],
            lambda: [sphinx.digits(pcm) for pcm in recordings],
        ),
        "FLAC files, decoding included": (
            lambda: [ours.recognize(path) for path in paths],
            lambda: [sphinx.digits(soundfile.read(p, dtype="int16")[0].tobytes()) for p in paths],
        ),
    }
    rows = []
    for name, (first, second) in races.items():
        first()
        times = [(cpu_seconds(first), cpu_seconds(second)) for _ in range(ROUNDS)]
        speeds = (f"{seconds / median(column):.0f}" for column in zip(*times, strict=True))
        rows.append([name, *speeds, f"{median(b / a for a, b in times):.1f}"])
    table([f"Times real time, {instruction_set()}", "digitline", "PocketSphinx", "Ratio"], rows)


def network() -> None:
    layers = Recognizer().model.front_end.layers
    kernel, products = Network(Weights(layers)), sum(layer.weights.size for layer in layers)
    features = np.random.default_rng(0).integers(0, 128, (960, FEATURES), np.uint8)
    rows = []
    for name, frames in (("A file", len(features)), ("A live call, 90 ms at a time", 6)):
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
    arguments = parser.parse_args()
    throughput(needs.manifest(arguments.manifest))
    network()
    if "DIGITLINE_SIMD" not in os.environ:
        start_up()


if __name__ == "__main__":
    main()
