"""Words matched to frames: what every decoder gives."""

from typing import NamedTuple


class Span(NamedTuple):
    """A word matched to frames start to end - 1 of a phrase."""

    word: str
    template: int  # index in the model's templates
    start: int
    end: int
    cost: float  # distance summed over those frames


class Hypothesis(NamedTuple):
    """One way to read a phrase. `cost` is a distance summed over all the phrase's frames."""

    cost: float
    spans: tuple[Span, ...]
