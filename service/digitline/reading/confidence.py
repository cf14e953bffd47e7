"""The chance that a string is right: a logistic function of a few facts about its match."""

import math
from collections.abc import Sequence
from itertools import pairwise
from operator import mul
from statistics import median
from typing import NamedTuple

from digitline.model.model import Model
from digitline.model.settings import Calibration
from digitline.phrases import Candidate, Phrase
from digitline.spans import Span
from digitline.vocabulary import NUMBER_WORDS

# The N best strings leave some probability out, so no share of them is a certainty.
_UNLISTED = 1e-4
_BESIDE = 0.3  # s from the first and the last word
_SLIGHT_COST = 0.1  # nats; a word that costs less is no surer for it
# A network has no classes for a user's own word, so even a good take of one costs more.
_ENROLLED_SHARE = 0.7  # of its cost counts


class Evidence(NamedTuple):
    """In the order of Calibration's weights."""

    odds: float  # log odds of the string against every other candidate
    lead: float  # the same against other numbers only
    mean: float  # distance a frame over its words
    worst: float  # the same for its worst word
    dearest: float  # log of the cost of its costliest word, in nats
    pace: float  # log of its usual word's frames
    length: float  # log of its word count
    stray: float  # 1 if it is all digits but for one word such as "ten", which may be one misheard
    talk: float  # one over its word count if there was talk around it, else 0
    dissent: float = 0.0  # the share of its digits that the first pass heard otherwise
    shorter: float = 0.0  # 1 if the first pass heard more of them
    leftover: float = 0.0  # log of the nats of speech taken for silence, in its worst pause

    @staticmethod
    def of(
        share: float, rivals: float, spans: Sequence[Span], has_talk: bool, model: Model
    ) -> "Evidence":
        """For a string of some words that has `share` of the probability, to others' `rivals`."""
        frames = [max(1, span.end - span.start) for span in spans]
        costs, share = [span.cost for span in spans], max(share, 1e-12)
        enrolled = model.meanings if model.front_end.kind == "learned" else ()
        dearest = max([s.cost * (_ENROLLED_SHARE if s.word in enrolled else 1) for s in spans])
        return Evidence(
            math.log(share / (max(1 - share, 0) + _UNLISTED)),
            -math.log(rivals / share + _UNLISTED),
            sum(costs) / sum(frames),
            max([cost / count for cost, count in zip(costs, frames, strict=True)]),
            math.log(max(dearest, 0) / model.calibration.temperature + _SLIGHT_COST),
            math.log(median(frames)),
            math.log(len(spans)),
            len(spans) > 3 and sum([span.word in NUMBER_WORDS for span in spans]) == 1,
            has_talk / len(spans),
        )


def leftover(phrase: Phrase, candidate: Candidate, numbers: Sequence[Span]) -> float:
    """The most nats of speech in any pause beside these words: the sign of one passed over."""
    if phrase.as_silence is None or not numbers:
        return 0.0
    unexplained = phrase.as_silence.copy()
    for span in candidate.spans:
        unexplained[span.start : span.end] = 0
    reach = round(_BESIDE / phrase.period)
    starts = [span.start for span in numbers]
    edges = (max(0, starts[0] - reach), *starts, numbers[-1].end + reach)
    return max([float(unexplained[start:stop].sum()) for start, stop in pairwise(edges)])


def confidence(evidence: Evidence, calibration: Calibration) -> float:
    """From 0 to 1."""
    score: float = sum(map(mul, calibration.weights, (1, *evidence)))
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
