"""What recognition returns. Times are seconds from the start of the audio."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

Status = Literal["match", "no-match", "no-input"]


@dataclass(frozen=True, slots=True)
class Word:
    """One spoken word or pressed key."""

    word: str
    start: float
    end: float
    confidence: float


@dataclass(frozen=True, slots=True)
class Alternative:
    """A string that the audio also supports."""

    digits: str
    confidence: float


@dataclass(frozen=True, slots=True)
class Result:
    """A finished string. Unless `status` is "match", `digits` is empty and `reason` says why."""

    digits: str
    status: Status
    confidence: float
    words: tuple[Word, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    source: Literal["speech", "keys"] = "speech"
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON types."""
        return {
            "digits": self.digits,
            "status": self.status,
            "confidence": self.confidence,
            "words": [
                {"word": w.word, "start": w.start, "end": w.end, "confidence": w.confidence}
                for w in self.words
            ],
            "alternatives": [
                {"digits": one.digits, "confidence": one.confidence} for one in self.alternatives
            ],
            "source": self.source,
            "reason": self.reason,
        }


def refused(result: Result, reason: str) -> Result:
    """The result as a no-match, with its string kept as the first alternative."""
    if result.status == "no-input":
        return result
    best = (Alternative(result.digits, result.confidence),) if result.digits else ()
    return replace(
        result,
        digits="",
        status="no-match",
        confidence=0.0,
        alternatives=best + result.alternatives,
        reason=reason,
    )


@dataclass(frozen=True, slots=True)
class Partial:
    """The guess so far at a string still being spoken. It may yet change: never act on it."""

    digits: str
    words: tuple[str, ...] = ()
    type: Literal["partial"] = field(default="partial", init=False)

    def to_dict(self) -> dict[str, Any]:
        """The event as it is sent on the socket."""
        return {"type": self.type, "digits": self.digits, "words": list(self.words)}


@dataclass(frozen=True, slots=True)
class Final:
    """The end of a string, decided when `time` seconds of audio had been heard."""

    result: Result
    time: float
    type: Literal["final"] = field(default="final", init=False)

    @property
    def digits(self) -> str:
        """The result's digits, so that any event can be shown by its `digits`."""
        return self.result.digits

    def to_dict(self) -> dict[str, Any]:
        """The event as it is sent on the socket."""
        return {"type": self.type, **self.result.to_dict(), "time": self.time}


Event = Partial | Final
