"""Measures how soon a full number's final comes, and whether a pause splits a number.

Each string goes through a phone line in 20 ms frames. Times are audio time, and the end of speech
is the end of the last word in the alignments beside the manifest:

    python -m benchmarks.collecting [MANIFEST]
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks import needs
from digitline import Final, Recognizer
from digitline.arrays import Floats
from digitline.evaluation.channel import PHONE_RATE, phone_line
from digitline.evaluation.manifest import read_alignments, read_manifest

FRAME = 160  # samples
PAUSE = 1.2  # s, spliced in before the middle word
PROMISE = 0.9  # s


def silence(seconds: float) -> Floats:
    return np.zeros(round(seconds * PHONE_RATE), np.float32)


def finals(recognizer: Recognizer, audio: Floats, **options: int) -> list[tuple[Final, float]]:
    """Each final, with the stream's time when it was handed over."""
    stream = recognizer.stream(PHONE_RATE, min_confidence=0, **options)
    audio = np.concatenate([audio, silence(4)])
    return [
        (event, stream.time)
        for start in range(0, len(audio), FRAME)
        for event in stream.feed(audio[start : start + FRAME])
        if isinstance(event, Final)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("manifest", nargs="?", type=Path)
    parser.add_argument("--model", default="default")
    arguments = parser.parse_args()
    manifest = needs.manifest(arguments.manifest)
    recognizer = Recognizer(arguments.model)
    alignments = read_alignments(manifest)
    strings = [u for u in read_manifest(manifest) if u.digits and u.path in alignments]
    if not strings:
        parser.error("the manifest has no digit strings with alignments")

    unsplit, waits = 0, []
    for utterance in strings:
        audio, _ = phone_line(*utterance.read())
        words = alignments[utterance.path]
        middle = round(words[len(words) // 2].start * PHONE_RATE)
        paused = np.concatenate([audio[:middle], silence(PAUSE), audio[middle:]])
        unsplit += len(finals(recognizer, paused)) == 1
        for final, time in finals(recognizer, audio, length=len(utterance.digits)):
            if final.digits == utterance.digits:
                waits.append(time - words[-1].end)

    print(f"one final despite a {PAUSE} s pause: {unsplit} of {len(strings)} strings")
    if waits:
        prompt = sum(wait <= PROMISE for wait in waits)
        print(f"final within {PROMISE} s of speech: {prompt} of {len(waits)} correct strings")
        print(f"wait: median {np.median(waits):.2f} s, longest {max(waits):.2f} s")


if __name__ == "__main__":
    main()
