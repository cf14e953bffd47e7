"""Counts the keys that speech and noise trigger, and what looking for them costs.

Every recording in the folder is tried as it is and through a phone line:

    python -m benchmarks.talk_off [FOLDER]
"""

import argparse
import time
from collections import Counter
from pathlib import Path

from benchmarks import needs
from digitline.audio.files import read_audio
from digitline.audio.keypad import Keypad
from digitline.evaluation.channel import phone_line

SUFFIXES = {".flac", ".ogg", ".opus", ".wav"}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "folder", nargs="?", type=Path, help="recordings with no keypad tones in them"
    )
    folder = needs.corpus(parser.parse_args().folder)
    paths = sorted(path for path in folder.rglob("*") if path.suffix in SUFFIXES)
    if not paths:
        parser.error(f"there are no recordings in {folder}")

    seconds = 0.0
    keys, cpu = Counter(), Counter()
    for path in paths:
        samples, rate = audio = read_audio(path)
        seconds += len(samples) / rate
        for channel, (samples, rate) in {
            "as recorded": audio,
            "phone line": phone_line(*audio),
        }.items():
            started = time.process_time()
            edges = Keypad(rate).push(samples)
            cpu[channel] += time.process_time() - started
            for edge in edges:
                if edge.down:
                    keys[channel] += 1
                    print(
                        f"{path} ({channel}): {edge.key} at {edge.position / rate:.2f} s",
                        flush=True,
                    )

    print(f"{len(paths)} recordings, {seconds / 3600:.1f} hours")
    for channel, spent in cpu.items():
        print(f"{channel}: {keys[channel]} keys, {1e6 * spent / seconds:.0f} µs a second of audio")
    return 1 if keys else 0


if __name__ == "__main__":
    raise SystemExit(main())
