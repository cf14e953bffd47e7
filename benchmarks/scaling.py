"""Measures how time and memory grow with the length of the audio, each case in a new process.

The audio is a manifest's strings, over and over, through a phone line:

    python -m benchmarks.scaling [MANIFEST] [--correction encoder]
"""

import argparse
import multiprocessing
import re
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from benchmarks import needs
from digitline import Recognizer
from digitline.evaluation.channel import PHONE_RATE, phone_line
from digitline.evaluation.manifest import read_manifest

MINUTES = (1, 10, 60)


def measure(path: Path, live: bool, options: dict[str, str]) -> tuple[float, float]:
    """CPU seconds and the process's peak memory in MB."""
    recognizer = Recognizer()
    began = time.process_time()
    if live:
        stream = recognizer.stream(PHONE_RATE, **options)
        with path.open("rb") as file:
            while chunk := file.read(320):
                stream.feed(chunk)
        stream.finish()
    else:
        recognizer.recognize(path, **options)
    took = time.process_time() - began
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return took, int(peak[1]) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", nargs="?", type=Path)
    needs.add_correction(parser)
    arguments = parser.parse_args()
    utterances = read_manifest(needs.manifest(arguments.manifest))
    passes = {"correction": needs.correction(arguments.correction)}
    speech = np.concatenate([phone_line(*utterance.read())[0] for utterance in utterances])
    print("| CPU seconds, peak memory |", " | ".join(f"{m} min" for m in MINUTES), "|")
    print("| --- " * (len(MINUTES) + 1) + "|")
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, context.Pool(1, maxtasksperchild=1) as pool:
        paths = [Path(folder, f"{minutes}.wav") for minutes in MINUTES]
        for minutes, path in zip(MINUTES, paths, strict=True):
            soundfile.write(path, np.resize(speech, minutes * 60 * PHONE_RATE), PHONE_RATE)
        for name, live in ("File", False), ("Stream", True):
            cells = [pool.apply(measure, (path, live, passes)) for path in paths]
            print(f"| {name} |", " | ".join(f"{t:.2f} s, {mb:.0f} MB" for t, mb in cells), "|")


if __name__ == "__main__":
    main()
