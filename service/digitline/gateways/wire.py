"""What the wire formats have in common. The parsers do no I/O, and raise only DigitlineError."""

from dataclasses import dataclass
from typing import Any

from pydantic_core import from_json

from digitline.calls.refusals import RequestError
from digitline.errors import OptionError

LONGEST_GAP = 10  # seconds of silence that a gap in the audio may stand for
KEYS = "0123456789*#ABCD"  # in the order of RFC 4733's event codes
_TRUTHS = {
    **dict.fromkeys(("1", "true", "yes", "on"), True),
    **dict.fromkeys(("0", "false", "no", "off", ""), False),
}


@dataclass(frozen=True, slots=True)
class Key:
    """A key that the caller pressed."""

    key: str


@dataclass(frozen=True, slots=True)
class Silence:
    """Time for which there is no audio."""

    seconds: float


@dataclass(frozen=True, slots=True)
class Loss:
    """Audio that was sent but never came. Infinite if nobody knows how much."""

    seconds: float


def parse_key(text: object) -> Key:
    if not isinstance(text, str) or len(text) != 1 or text not in KEYS + "abcd":
        raise RequestError(f"a key must be one of {KEYS}")
    return Key(text.upper())


def parse_object(text: str | bytes) -> dict[str, Any]:
    """The JSON object in a message. Errors never quote it: it may hold digits or a key."""
    try:
        message = from_json(text, allow_inf_nan=False)
    except (ValueError, TypeError):
        raise RequestError("the message is not valid JSON") from None
    if not isinstance(message, dict):
        raise RequestError("the message must be a JSON object")
    return message


def parse_number(value: object, name: str, low: int, high: int) -> int:
    """A whole number, which peers write as 8000, 8000.0 or "8000"."""
    if isinstance(value, int | float | str) and not isinstance(value, bool):
        try:
            if low <= (number := float(value)) <= high and number.is_integer():
                return int(number)
        except (ValueError, OverflowError):
            pass
    raise RequestError(f"{name} must be a whole number from {low} to {high}")


def parse_truth(value: object, name: str) -> bool:
    """A switch, which peers write as true, 1, "yes" or "on"."""
    if isinstance(value, bool | int | float) or value is None:
        return bool(value)
    if (truth := _TRUTHS.get(str(value).lower())) is None:
        raise OptionError(f"{name} must be 1 or 0 (or true, yes, on; false, no, off)")
    return truth


def check_language(language: object) -> None:
    if str(language or "").lower().partition("-")[0] not in ("", "en", "english", "auto"):
        raise OptionError("language must be en: only English digits are recognised")
