"""Reads `--allowed` lists as editors and spreadsheets save them.

A guess would let a wrong number through or shut a right one out, so what is ambiguous is an error.
"""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain, dropwhile, islice
from pathlib import Path

from digitline.errors import OptionError
from digitline.evaluation import tables
from digitline.evaluation.tables import Row

_ROWS_SAMPLED = 1000  # to find the column in
_WITHIN_A_NUMBER = re.compile("[().\\-\u2010-\u2015\u2212\u00a0\u2007\u202f]")
# What starts with a country or an area code is one number, if it is too short to hide another.
_PHONE = re.compile(r"\+(\D*\d){7,13}|(\d ?)?\((\D*\d){7,11}")
_LONGEST_GROUP = 6  # digits, of a number written in groups
_LONG_NUMBERS = re.compile("(?:[0-9]{6,}+[ ,;]*+)++")  # on one line, and too long to be groups
_THOUSANDS = re.compile(r"^ *(\d{1,3}(?:,\d{3})+|\d+,\d+E[+-]?\d+) *$", re.MULTILINE | re.I)


def read_allowed(path: Path) -> list[str]:
    """The digit strings in a file: one a line, all on one line, or a column of a table.

    FILE:COLUMN picks the column by its heading, or by its number from 1.
    """
    name, _, column = str(path).rpartition(":")
    if os.path.exists(path) or not os.path.exists(name):  # noqa: PTH110 - any length
        name, column = str(path), ""
    try:
        return _strings(tables.decode(Path(name).read_bytes(), exact=False), column)
    except OSError as error:
        raise OptionError(f"cannot read the allowed list {name}: {error.strerror}") from None
    except ValueError as error:
        raise OptionError(f"the allowed list {name}: {error}") from None


def _strings(text: str, column: str) -> list[str]:
    line = "" if column else tables.without_comments(text).strip()
    if _LONG_NUMBERS.fullmatch(line):
        return re.findall("[0-9]+", line)
    rows = tables.rows(text)
    if column:
        strings = _column(*_chosen(rows, column), chosen=True)
    else:
        if "," in text and (found := _THOUSANDS.search(text)):  # which would pass for columns
            _digits(text.count("\n", 0, found.start()) + 1, found[1], chosen=False)
        strings = _unchosen(rows)
    if not strings:
        raise ValueError("it has no digit strings")
    return strings


def _unchosen(rows: Iterator[Row]) -> list[str]:
    start = list(islice(rows, _ROWS_SAMPLED))
    if len(start) == 1 and all(_is_number(cell) for cell in start[0][1] if cell):
        number, cells = start[0]
        return [_digits(number, cell, chosen=False) for cell in cells if cell]
    # Titles and column names come before the first number.
    start = list(dropwhile(lambda row: not any(map(_is_number, row[1])), start))
    columns = sorted({i for _, cells in start for i, cell in enumerate(cells) if _is_number(cell)})
    if len(columns) > 1:
        raise ValueError(
            f"columns {columns[0] + 1} and {columns[1] + 1} both hold digits; "
            f"pick one by its heading or number, as in FILE:{columns[1] + 1}"
        )
    return _column(chain(start, rows), columns[0], chosen=False) if columns else []


def _chosen(rows: Iterator[Row], column: str) -> tuple[Iterable[Row], int]:
    """The rows below the headings, and the column's index."""
    start, wanted = list(islice(rows, _ROWS_SAMPLED)), tables.column_name(column)
    if column.isdecimal() and 0 < int(column) <= max((len(row[1]) for row in start), default=0):
        index = int(column) - 1
        below = dropwhile(lambda row: not _is_number("".join(row[1][index : index + 1])), start)
        return chain(below, rows), index
    for place, (_, cells) in enumerate(start):
        names = [tables.column_name(cell) for cell in cells]
        if names.count(wanted) > 1:
            raise ValueError(f"two columns are headed {column!r:.40}; pick one by its number")
        if wanted in names and not column.isdecimal():
            return chain(start[place + 1 :], rows), names.index(wanted)
    if not start:
        return [], 0
    headings = max((cells for _, cells in start[:5]), key=lambda row: sum(map(bool, row)))
    named = "" if any(map(_is_number, headings)) else f": {', '.join(headings):.200}"
    raise ValueError(f"it has no column {column!r:.40} among its {len(headings)}{named}")


def _column(rows: Iterable[Row], index: int, *, chosen: bool) -> list[str]:
    """A chosen column may have blanks. In a guessed one they could mean a shifted row."""
    strings = []
    for number, cells in rows:
        cell = cells[index] if index < len(cells) else ""
        if cell.isdigit() and cell.isascii():
            strings.append(cell)
        elif cell or not chosen:
            strings.append(_digits(number, cell, chosen=chosen))
    return strings


def _is_number(cell: str) -> bool:
    cell = cell.partition(" #")[0]
    return sum(map(str.isdigit, cell)) > 2 * sum(map(str.isalpha, cell))


def _digits(number: int, cell: str, *, chosen: bool) -> str:
    cell = tables.unwrapped(cell.partition(" #")[0])
    try:
        tables.check_not_quantity(cell)
    except ValueError as error:
        raise ValueError(f"line {number} has {error}") from None
    bare = _WITHIN_A_NUMBER.sub("", cell.removeprefix("+"))
    groups = unicodedata.normalize("NFKC", bare).split()
    digits = "".join(groups)
    if not (digits.isascii() and digits.isdigit()):
        raise ValueError(f"line {number} has {cell!r:.40}, which is not a string of digits")
    if len(groups) == 1 or _PHONE.fullmatch(cell):
        return digits
    if max(map(len, groups)) > _LONGEST_GROUP:
        raise ValueError(f"line {number} has {cell!r:.40}; put each number on a line of its own")
    if not chosen:
        raise ValueError(
            f"line {number} has {cell!r:.40}, which may be one number or several; put each on a "
            "line of its own, or if every cell is one number, name its column, as in FILE:1"
        )
    return digits
