"""Reruns the papers' experiments and redraws their tables and plots in docs/."""

import argparse
import time
from importlib import import_module
from pathlib import Path

from benchmarks.papers.report import DOCS

EXPERIMENTS = ("shipped", "waibel", "dautrich", "myers", "yilmaz")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(EXPERIMENTS)}; default: all")
    parser.add_argument("--corpus", type=Path, default=DOCS.parent.parent / "shared" / "corpus")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(EXPERIMENTS):
        parser.error(f"there is no experiment {min(unknown)!r}; try {', '.join(EXPERIMENTS)}")
    if not (arguments.corpus / "train.jsonl").exists():
        parser.error(f"there is no corpus in {arguments.corpus}; give its folder with --corpus")
    for name in arguments.names or EXPERIMENTS:
        began = time.process_time()
        import_module(f"benchmarks.papers.{name}").run(arguments.corpus)
        print(f"{name}: {time.process_time() - began:.0f} s of CPU\n")


if __name__ == "__main__":
    main()
