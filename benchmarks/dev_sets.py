"""The corpus's test sets, as a phone line delivers them."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitline.arrays import Floats
from digitline.audio.resample import resample
from digitline.evaluation.channel import PHONE_RATE, Channel
from digitline.evaluation.manifest import Utterance, read_manifest
from digitline.evaluation.scores import proportion

# These came over a real line, or have been through the simulated one already.
ALREADY_CALLS = ("calls", "strangers", "call-talk", "yes-no")


class Call(NamedTuple):
    """Samples at PHONE_RATE; `digits` is "" where there is no number."""

    samples: Floats
    digits: str
    utterance: Utterance


def calls(utterances: Sequence[Utterance], *channels: Channel) -> list[Call]:
    """Each utterance through each channel; by default, through the phone line."""
    return [
        Call(
            samples if rate == PHONE_RATE else resample(samples, rate, PHONE_RATE),
            u.digits or "",
            u,
        )
        for index, u in enumerate(utterances)
        for audio in [u.read()]
        for channel in channels or [Channel(phone=True)]
        for samples, rate in [channel.apply(*audio, index)]
    ]


def dev_set(corpus: Path, name: str) -> list[Call]:
    """The recordings of dev-NAME.jsonl."""
    line = Channel(phone=name not in ALREADY_CALLS)
    return calls(read_manifest(corpus / f"dev-{name}.jsonl"), line)


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def share(flags: Sequence[bool], draws: int = 1) -> str:
    """With its 95% interval. Draws of noise over one string count as one trial."""
    rate = proportion(round(sum(flags) / draws), len(flags) // draws)
    return f"{np.mean(flags):.1%} ({100 * rate.low:.0f}-{100 * rate.high:.0f})"


def count(flags: Sequence[bool]) -> str:
    """How many of how many."""
    return f"{sum(flags)} of {len(flags)} ({np.mean(flags):.1%})" if len(flags) else "-"
