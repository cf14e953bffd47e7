"""What spotting finds. Times are seconds from the start of the recording."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple


class Sighting(NamedTuple):
    """A word that may have been said. Its rivals for the same audio may be sighted too."""

    word: str
    start: float
    end: float
    score: float  # 0 to 1


@dataclass(frozen=True, slots=True)
class Hit:
    """A word that was asked for, or a run of digits."""

    start: float
    end: float
    score: float  # 0 to 1; for a run, the mean of its words' scores
    words: tuple[str, ...]
    digits: str | None = None  # a run's likeliest digits; None for a word
    channel: int = 0
    # Digits and doubtful speech near a run, as (start, end). Redaction removes them with it.
    nearby: tuple[tuple[float, float], ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The hit as JSON types."""
        return {
            "start": self.start,
            "end": self.end,
            "score": self.score,
            "words": list(self.words),
            "digits": self.digits,
            "channel": self.channel,
            "nearby": [list(span) for span in self.nearby],
        }


def coincide(one: Sighting | Hit, other: Sighting | Hit, share: float = 0.5) -> bool:
    """Whether two spans overlap by more than this share of the shorter one."""
    shared = min(one.end, other.end) - max(one.start, other.start)
    return shared > share * min(one.end - one.start, other.end - other.start)


def pooled(sightings: Iterable[Sighting]) -> list[Sighting]:
    """Rivals for the same audio as one: the likeliest, with the sum of their scores."""
    kept: list[Sighting] = []
    for sighting in sorted(sightings, key=lambda sighting: -sighting.score):
        for index, likelier in enumerate(kept):
            if coincide(sighting, likelier):
                kept[index] = likelier._replace(score=min(1.0, likelier.score + sighting.score))
                break
        else:
            kept.append(sighting)
    return sorted(kept, key=lambda sighting: sighting.start)
