"""Reruns the papers' experiments and redraws their tables and plots in docs/."""

import argparse
import time
from importlib import import_module
from pathlib import Path

from benchmarks import needs

EXPERIMENTS = ("shipped", "waibel", "dautrich", "myers", "yilmaz")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(EXPERIMENTS)}; default: all")
    parser.add_argument("--corpus", type=Path)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(EXPERIMENTS):
        parser.error(f"there is no experiment {min(unknown)!r}; try {', '.join(EXPERIMENTS)}")
    corpus = needs.corpus(arguments.corpus, "train.jsonl", "dev-adults.jsonl")
    needs.module("matplotlib")
    for name in arguments.names or EXPERIMENTS:
        began = time.process_time()
        import_module(f"benchmarks.papers.{name}").run(corpus)
        print(f"{name}: {time.process_time() - began:.0f} s of CPU\n")


if __name__ == "__main__":
    main()
