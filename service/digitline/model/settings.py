"""A model's thresholds for phrases, level building and confidence.

Costs are in the units of the model's local distance.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

from digitline.errors import ModelError


def check_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a model whose setting lies outside low to high."""
    if not low <= value <= high:
        raise ModelError(f"{name} must be from {low:g} to {high:g}, not {value:g}")


@dataclass(frozen=True)
class PhraseSettings:
    """How speech frames group into phrases, the stretches that a decoder sees. In frames."""

    onset: int = 3  # speech frames in a row that open a phrase
    lead: int = 10  # kept before the onset, for weak fricatives
    gap: int = 18  # background frames in a row that close it; they stay in the phrase

    def __post_init__(self) -> None:
        check_range("onset", self.onset, 1, 100)
        check_range("lead", self.lead, 0, 100)
        check_range("gap", self.gap, 1, 200)


@dataclass(frozen=True)
class SearchSettings:
    """Level building. With the default step costs, slopes run from 1/2 to 2."""

    word_cost: float = 0.0  # for starting a word; larger means fewer insertions
    word_costs: dict[str, float] = field(default_factory=dict)  # words with a cost of their own
    hold_cost: float = 0.0  # for a second input frame on one template frame
    linger_cost: float = math.inf  # for each one after that
    skip_cost: float = 0.0  # for stepping over a template frame
    edge_frames: int = 0  # frames that may be left out at each end of a template
    edge_cost: float = 0.0  # for each one left out
    silence_cost: float = 0.0  # a frame, added to the distance to the nearest silence frame
    loud_silence_cost: float = 0.0  # added again where the endpoint detector heard speech
    beam: float = math.inf  # levels and word ends this far behind the best path are dropped
    # These two rank the N best again, and are in nats.
    mixed_oh: float = 0.0  # against an "oh" in a phrase that has a "zero", as few people mix them
    hidden_oh: float = 0.0  # for an "oh" after a word that may have swallowed it

    def __post_init__(self) -> None:
        for name in ("hold_cost", "linger_cost", "skip_cost", "edge_cost", "beam"):
            check_range(name, getattr(self, name), 0, math.inf)
        for name in ("word_cost", "silence_cost", "loud_silence_cost", "mixed_oh", "hidden_oh"):
            check_range(name, getattr(self, name), -1e9, 1e9)
        for word, cost in self.word_costs.items():
            check_range(f"the cost of {word!r}", cost, -1e9, 1e9)
        check_range("edge_frames", self.edge_frames, 0, 100)


WEIGHTS = (
    "bias", "odds_weight", "lead_weight", "mean_weight", "worst_weight", "dearest_weight",
    "pace_weight", "length_weight", "stray_weight", "talk_weight", "dissent_weight",
    "shorter_weight", "leftover_weight",
)  # fmt: skip


@dataclass(frozen=True)
class Calibration:
    """From costs to the chance that a string is right; see reading/confidence.py."""

    temperature: float = 2.0  # a string this much costlier is e times less likely
    bias: float = 0.0
    odds_weight: float = 1.0  # on the string's log odds against its rivals
    mean_weight: float = 0.0  # on its words' distance a frame
    worst_weight: float = 0.0  # on its worst word's distance a frame
    length_weight: float = 0.0  # on the log of its word count
    talk_weight: float = 0.0  # on one over its word count, where there was talk around it
    dissent_weight: float = 0.0  # on the share of its digits that the first pass heard otherwise
    min_confidence: float = 0.0  # used unless the options give another
    lead_weight: float = 0.0  # on its log odds against other numbers only
    dearest_weight: float = 0.0  # on the log of its costliest word's cost
    pace_weight: float = 0.0  # on the log of its usual word's frames
    stray_weight: float = 0.0  # on one word such as "ten" among digits
    shorter_weight: float = 0.0  # on the first pass having heard more digits
    leftover_weight: float = 0.0  # on speech beside its words that was taken for silence

    def __post_init__(self) -> None:
        check_range("temperature", self.temperature, 1e-6, 1e9)
        for name in WEIGHTS:
            check_range(name, getattr(self, name), -1e9, 1e9)
        check_range("min_confidence", self.min_confidence, 0, 1)

    @cached_property
    def weights(self) -> tuple[float, ...]:
        """In the order of WEIGHTS."""
        return tuple([getattr(self, name) for name in WEIGHTS])
