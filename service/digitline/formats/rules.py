"""What a string must look like. A format only judges strings: it never changes one."""

import re
import reprlib
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from typing import Protocol

from digitline.errors import OptionError
from digitline.formats.pattern import Pattern

DIGITS = "0123456789"
YES_NO = "yes-no"
WITH_CHECK_DIGIT = ("luhn",)  # formats that show a lost or a changed digit
YES, NO = "1", "2"  # as on the keypad


class Format(Protocol):
    """A set of digit strings."""

    lengths: tuple[int, int | None]  # fewest and most digits; None for no upper limit

    def accepts(self, digits: str) -> bool:
        """Whether the string is in the set."""

    def can_grow(self, digits: str) -> bool:
        """Whether a longer string in the set begins with this one."""


@lru_cache(maxsize=128)
def parse_format(text: str) -> Format:
    """The format that an option names: luhn, yes-no, phone:REGION or pattern:PATTERN."""
    kind, _, argument = text.partition(":")
    if text == "luhn":
        return Luhn()
    if text == YES_NO:
        return AllowedList((YES, NO))
    if kind == "phone":
        return Phone(argument)
    if kind == "pattern":
        return Pattern(argument)
    raise OptionError(
        "format must be luhn, yes-no, phone:REGION (such as phone:US) or pattern:PATTERN "
        f"(such as pattern:4xxx), not {reprlib.repr(text)}"
    )


class Luhn:
    """Strings that end in a Luhn check digit, as card numbers do."""

    lengths: tuple[int, int | None] = (2, None)

    def __init__(self) -> None:
        from stdnum import luhn

        self._is_valid = luhn.is_valid

    def accepts(self, digits: str) -> bool:
        return len(digits) >= 2 and bool(self._is_valid(digits))

    def can_grow(self, digits: str) -> bool:
        return True


class Phone:
    """Numbers under a region's country code, with or without the national prefix (1, 0)."""

    def __init__(self, region: str) -> None:
        import phonenumbers

        self._region = region.upper()
        if self._region not in phonenumbers.SUPPORTED_REGIONS:
            raise OptionError(
                "format phone:REGION needs a two-letter country code such as US or GB, "
                f"not {reprlib.repr(region)}"
            )
        self._country_code = phonenumbers.country_code_for_region(self._region)
        self._prefix = phonenumbers.ndd_prefix_for_region(self._region, True) or ""
        plan = phonenumbers.PhoneMetadata.metadata_for_region(self._region)
        sizes = plan.general_desc.possible_length if plan and plan.general_desc else (2, 17)
        # Argentina's mobiles are dialled with 15 in place of one digit of their number.
        rewritten = bool(plan and plan.national_prefix_transform_rule and self._prefix != "1")
        self._longest = max(sizes) + len(self._prefix) + rewritten
        self.lengths: tuple[int, int | None] = (min(sizes), self._longest)

    def accepts(self, digits: str) -> bool:
        import phonenumbers

        try:
            number = phonenumbers.parse(digits, self._region)
        except phonenumbers.NumberParseException:
            return False
        if number.country_code != self._country_code or not phonenumbers.is_valid_number(number):
            return False
        # The parser forgives more than a prefix, so ask that it took the digits as they are.
        bare = phonenumbers.national_significant_number(number)
        if digits in (bare, self._prefix + bare):
            return True
        written = phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.NATIONAL)
        return digits == phonenumbers.normalize_digits_only(written)

    def can_grow(self, digits: str) -> bool:
        # Numbering plans restrict a number's first digits and its length, hardly ever its tail.
        room = range(1, self._longest - len(digits) + 1)
        return any(self.accepts(digits + digit * count) for count in room for digit in DIGITS)


class AllowedList(Collection[str]):
    """Strings, such as the only ones that may be returned. Look-ups take logarithmic time."""

    def __init__(self, strings: str | Iterable[str], option: str = "allowed") -> None:
        """Takes strings of digits, or one text with commas or line breaks between them."""
        if isinstance(strings, str):
            strings = filter(None, map(str.strip, re.split("[,\n]", strings)))
        elif not isinstance(strings, Iterable):
            raise OptionError(f"{option} must be a list of strings, not {reprlib.repr(strings)}")
        distinct = set()
        for entry in strings:
            # An integer is refused because it would have lost its leading zeros.
            if not (isinstance(entry, str) and entry.isascii() and entry.isdigit()):
                raise OptionError(
                    f"{option} must hold strings of digits, not {reprlib.repr(entry)}"
                )
            distinct.add(entry)
        self._sorted = tuple(sorted(distinct))
        sizes = set(map(len, distinct)) or {0}
        self.lengths: tuple[int, int | None] = (min(sizes), max(sizes))

    def accepts(self, digits: str) -> bool:
        index = bisect_left(self._sorted, digits)
        return self._sorted[index : index + 1] == (digits,)

    def can_grow(self, digits: str) -> bool:
        index = bisect_right(self._sorted, digits)
        return index < len(self._sorted) and self._sorted[index].startswith(digits)

    def __contains__(self, digits: object) -> bool:
        return isinstance(digits, str) and self.accepts(digits)

    def __iter__(self) -> Iterator[str]:
        return iter(self._sorted)

    def __len__(self) -> int:
        return len(self._sorted)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AllowedList) and self._sorted == other._sorted

    def __hash__(self) -> int:
        return hash(self._sorted)

    def __repr__(self) -> str:
        # Account numbers stay out of logs.
        return f"<{len(self)} allowed strings>"
