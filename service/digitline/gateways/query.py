"""Reads a query string or a form's fields into options."""

import reprlib
from collections.abc import Iterable
from dataclasses import dataclass

from digitline.calls.access import KEY_PARAMETER
from digitline.errors import OptionError

_LISTS = ("allowed", "exclude")


@dataclass(frozen=True)
class Query:
    """The audio's format where it was given, and the rest, for `Options.parse`."""

    options: dict[str, str]
    rate: int | None
    encoding: str | None


def read_query(pairs: Iterable[tuple[str, str]]) -> Query:
    """Raises OptionError for a name given twice, except a list's, whose values add up."""
    values: dict[str, str] = {}
    lists: dict[str, list[str]] = {}
    for name, value in pairs:
        if name.removesuffix("[]") in _LISTS:
            lists.setdefault(name.removesuffix("[]"), []).append(value)
        elif name != KEY_PARAMETER and values.setdefault(name, value) != value:
            raise OptionError(f"the option {reprlib.repr(name)} is given twice, with two values")
    values |= {name: ",".join(entries) for name, entries in lists.items()}
    rate, encoding = values.pop("rate", ""), values.pop("encoding", "")
    if rate and not (rate.isdecimal() and len(rate) < 10):
        raise OptionError(f"rate must be a whole number of Hz, not {reprlib.repr(rate)}")
    return Query(values, int(rate) if rate else None, encoding or None)
