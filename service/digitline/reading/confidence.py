"""The chance that a string is right: a logistic function of a few facts about its match."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from digitline.model.settings import Calibration
from digitline.spans import Span

# The N best strings leave some probability out, so no share of them is a certainty.
_UNLISTED = 1e-4


class Evidence(NamedTuple):
    """In the order of Calibration's weights."""

    odds: float  # log odds of the string against every other candidate
    mean: float  # distance a frame over its words
    worst: float  # the same for its worst word
    length: float  # log of its word count
    talk: float  # one over its word count if there was talk around it, else 0
    dissent: float  # the share of its digits that the first pass heard otherwise

    @staticmethod
    def of(share: float, spans: Sequence[Span], has_talk: bool, dissent: float) -> "Evidence":
        """For a string of at least one word that has this share of the probability."""
        frames = [max(1, span.end - span.start) for span in spans]
        return Evidence(
            math.log(max(share, 1e-12) / (max(1 - share, 0) + _UNLISTED)),
            sum([span.cost for span in spans]) / sum(frames),
            max([span.cost / count for span, count in zip(spans, frames, strict=True)]),
            math.log(len(spans)),
            has_talk / len(spans),
            dissent,
        )


def confidence(evidence: Evidence, calibration: Calibration) -> float:
    """From 0 to 1."""
    score = (
        calibration.bias
        + calibration.odds_weight * evidence.odds
        + calibration.mean_weight * evidence.mean
        + calibration.worst_weight * evidence.worst
        + calibration.length_weight * evidence.length
        + calibration.talk_weight * evidence.talk
        + calibration.dissent_weight * evidence.dissent
    )
    return 1 / (1 + math.exp(min(-score, 50))) if not math.isnan(score) else 0.0


def word_shares(
    chosen: Sequence[Span], candidates: Sequence[tuple[float, Sequence[Span]]]
) -> list[float]:
    """For each chosen word, the share of a phrase's probability that has it at about that time."""
    shares = [1.0] * len(chosen)
    for surprise, rival in candidates:
        if rival is chosen or (share := math.exp(-surprise)) < 1e-3:
            continue
        for index, span in enumerate(chosen):
            if span in rival:  # most words are the very same, and this is quick
                continue
            middle = (span.start + span.end) / 2
            if not any(o.word == span.word and o.start <= middle <= o.end for o in rival):
                shares[index] = max(0.0, shares[index] - share)
    return shares
