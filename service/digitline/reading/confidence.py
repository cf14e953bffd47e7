"""The chance that a string is right: a logistic function of a few facts about its match."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from digitline.model.settings import Calibration
from digitline.phrases import Candidate, Phrase
from digitline.spans import Span

# The N best strings leave some probability out, so no share of them is a certainty.
_UNLISTED = 1e-4
_AUDIBLE = 15.0  # dB below the caller's level, down to which a frame may be their speech
_BESIDE = 0.3  # s from the first and the last word


class Evidence(NamedTuple):
    """In the order of Calibration's weights."""

    odds: float  # log odds of the string against every other candidate
    mean: float  # distance a frame over its words
    worst: float  # the same for its worst word
    length: float  # log of its word count
    talk: float  # one over its word count if there was talk around it, else 0
    dissent: float  # the share of its digits that the first pass heard otherwise
    differs: float  # 1 if there are any such
    strain: float  # log of the most nats by which a word trails its frames' likeliest classes
    leftover: float  # the same for loud frames in and beside it that count as silence

    @staticmethod
    def of(
        share: float,
        spans: Sequence[Span],
        has_talk: bool,
        dissent: float,
        misfit: tuple[float, float] = (0.0, 0.0),
    ) -> "Evidence":
        """For a string of at least one word that has this share of the probability."""
        frames = [max(1, span.end - span.start) for span in spans]
        return Evidence(
            math.log(max(share, 1e-12) / (max(1 - share, 0) + _UNLISTED)),
            sum([span.cost for span in spans]) / sum(frames),
            max([span.cost / count for span, count in zip(spans, frames, strict=True)]),
            math.log(len(spans)),
            has_talk / len(spans),
            dissent,
            dissent > 0,
            *map(math.log1p, misfit),
        )


def misfit(
    said: Sequence[tuple[Phrase, Candidate]], is_number: Callable[[str], bool], caller_level: float
) -> tuple[float, float]:
    """Strain and leftover in nats: signs of a word like no template, and of one passed over."""
    strain = leftover = 0.0
    for phrase, (_, spans) in said:
        numbers = [span for span in spans if is_number(span.word)]
        if phrase.fit is None or phrase.levels is None or not numbers:
            continue
        least, as_silence = phrase.fit
        strain = max(strain, *[s.cost - float(least[s.start : s.end].sum()) for s in numbers])
        unexplained = as_silence * (phrase.levels > caller_level - _AUDIBLE)
        for span in spans:
            unexplained[span.start : span.end] = 0
        reach = round(_BESIDE / phrase.period)
        nearby = unexplained[max(0, numbers[0].start - reach) : numbers[-1].end + reach]
        leftover = max(leftover, float(nearby.sum()))
    return strain, leftover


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
        + calibration.differs_weight * evidence.differs
        + calibration.strain_weight * evidence.strain
        + calibration.leftover_weight * evidence.leftover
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
