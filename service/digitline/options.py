"""The options of one recognition, with the same names in every interface."""

import math
import os
import reprlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any, Self

from digitline import kinds
from digitline.errors import OptionError
from digitline.formats.rules import WITH_CHECK_DIGIT, YES_NO, AllowedList, Format, parse_format

MAX_DIGITS = 32
MAX_TIMEOUT = 3600.0  # s
DECODERS = tuple(kinds.DECODERS)
CORRECTIONS = ("none", "dtw", "voicing", "both", "encoder")
MAX_CHANNEL = 254

_SHORTEST_CARD = 13
_CHOICES = {"decoder": DECODERS, "correction": CORRECTIONS}
_LENGTHS = ("length", "min_length", "max_length")
_LISTS = ("allowed", "exclude")
_RANGES = {
    **dict.fromkeys(_LENGTHS, (1, MAX_DIGITS)),
    "channel": (0, MAX_CHANNEL),
    "min_confidence": (0, 1),
    "no_input_timeout": (0.01, MAX_TIMEOUT),
    "complete_timeout": (0, MAX_TIMEOUT),
    "incomplete_timeout": (0, MAX_TIMEOUT),
    "max_duration": (0.01, MAX_TIMEOUT),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """What to listen for and when to stop. None leaves an option to the model or the interface.

    Times are seconds of audio. A bad value, or a set that no string can meet, raises OptionError.
    """

    model: str | None = None
    decoder: str | None = None
    correction: str | None = None
    length: int | None = None
    min_length: int | None = None
    max_length: int | None = None
    format: str | None = None
    allowed: Collection[str] | None = None
    exclude: Collection[str] | None = None
    channel: int | None = None
    min_confidence: float | None = None
    no_input_timeout: float | None = None
    complete_timeout: float | None = None
    incomplete_timeout: float | None = None
    max_duration: float | None = None

    def __post_init__(self) -> None:
        for name, value in self._given().items():
            object.__setattr__(self, name, _checked(name, value))
        shortest, longest = self.lengths
        if longest is not None and shortest > longest:
            names = [name for name in (*_LENGTHS, "format", "allowed") if getattr(self, name)]
            raise OptionError(
                f"{' and '.join(names)} are at odds: "
                f"no string has at least {shortest} digits and at most {longest}"
            )

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Options from Python values, or from the strings of a query or a gateway."""
        for name in values:
            if name not in OPTION_NAMES:
                raise OptionError(
                    f"unknown option {reprlib.repr(name)}; "
                    f"the options are {', '.join(OPTION_NAMES)}"
                )
        return cls(**values)

    def to_dict(self) -> dict[str, Any]:
        """The options that are set, as JSON types that `parse` takes back."""
        return {name: list(v) if name in _LISTS else v for name, v in self._given().items()}

    @cached_property
    def lengths(self) -> tuple[int, int | None]:
        """The fewest and the most digits a string may have; None for no upper limit."""
        limits = [(self.length, self.length), (self.min_length, self.max_length)]
        limits += [rule.lengths for rule in self._rules]
        return (
            max((low for low, _ in limits if low), default=1),
            min((high for _, high in limits if high), default=None),
        )

    @property
    def wants_answer(self) -> bool:
        """Whether to listen for yes or no, rather than for a number."""
        return self.format == YES_NO

    def accepts(self, digits: str) -> bool:
        """Whether the string fits and is not excluded."""
        return self.fits(digits) and digits not in (self.exclude or ())

    def fits(self, digits: str) -> bool:
        """Whether the string has a permitted length, fits the format and is on the list."""
        shortest, longest = self.lengths
        if len(digits) < shortest or (longest is not None and len(digits) > longest):
            return False
        return all(rule.accepts(digits) for rule in self._rules)

    def is_complete(self, digits: str) -> bool:
        """Whether to stop waiting for more: the string is full, or accepted and cannot grow.

        A short string that leads nowhere is not complete. Ending there would cut off a caller
        who was misheard, and the rest of their number would come out as a string of its own.
        """
        longest = self.lengths[1]
        if longest is not None and len(digits) >= longest:
            return True
        return self.fits(digits) and not all(rule.can_grow(digits) for rule in self._rules)

    def proves_whole(self, digits: str) -> bool:
        """Whether a string that fits could hardly be a part of the number that was meant."""
        is_card = self.format in WITH_CHECK_DIGIT and len(digits) >= _SHORTEST_CARD
        return self.fits(digits) and (is_card or self.is_complete(digits))

    @cached_property
    def _rules(self) -> list[Format]:
        rules: list[Format] = []
        if isinstance(self.allowed, AllowedList):
            rules.append(self.allowed)
        if self.format is not None:
            rules.append(parse_format(self.format))
        return rules

    def _given(self) -> dict[str, Any]:
        return {name: value for name in OPTION_NAMES if (value := getattr(self, name)) is not None}


OPTION_NAMES = tuple(field.name for field in fields(Options))


def _checked(name: str, value: Any) -> Any:
    """The value in the option's own type."""
    if name in _LISTS:
        strings = value if isinstance(value, AllowedList) else AllowedList(value, name)
        if name == "allowed" and not strings:
            raise OptionError("allowed is empty, so no string could match")
        return strings or None
    if isinstance(value, str) and not value:
        return None  # a form's blank field
    if name in _RANGES:
        return _number(name, value)
    if name == "model" and isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if not isinstance(value, str):
        raise OptionError(f"{name} must be a string, not {reprlib.repr(value)}")
    if name in _CHOICES and value not in _CHOICES[name]:
        choices = ", ".join(_CHOICES[name])
        raise OptionError(f"{name} must be one of {choices}, not {reprlib.repr(value)}")
    return value


def _number(name: str, value: Any) -> float:
    low, high = _RANGES[name]
    whole = name in (*_LENGTHS, "channel")
    try:
        is_number = isinstance(value, str | Real) and not isinstance(value, bool)
        number = float(value) if is_number else math.nan
    except ValueError:
        number = math.nan
    except OverflowError:
        number = value = math.inf
    if not low <= number <= high or (whole and not number.is_integer()):
        kind = "a whole number" if whole else "a number" if high == 1 else "a number of seconds"
        raise OptionError(
            f"{name} must be {kind} from {low:g} to {high:g}, not {reprlib.repr(value)}"
        )
    return int(number) if whole else number
