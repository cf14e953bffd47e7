"""What the wire formats have in common. The parsers do no I/O, and raise only DigitlineError."""

from dataclasses import dataclass
from typing import Any

from pydantic_core import from_json

from digitline.calls.refusals import RequestError

KEYS = "0123456789*#ABCD"  # in the order of RFC 4733's event codes


@dataclass(frozen=True, slots=True)
class Key:
    """A key that the caller pressed."""

    key: str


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
