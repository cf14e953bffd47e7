"""Reads `--allowed` lists as editors and spreadsheets save them.

A guess would let a wrong number through or shut a right one out, so what is ambiguous is an error.
"""

import codecs
import csv
import re
import unicodedata
from itertools import dropwhile
from pathlib import Path

from digitline.errors import OptionError

_MARKS = (  # UTF-32's mark begins with UTF-16's, so it goes first
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202e\u2060\x1a]")
_PUNCTUATION = re.compile("[\\s().\\-\u2010-\u2015\u2212]")
_WRAPPING = " \t\"'=+\u2018\u2019\u201c\u201d"  # ="007" and '007 keep a spreadsheet's zeros
_DECIMAL = re.compile(r"\d+\.\d+|\d+([.,]\d+)?E[+-]?\d+", re.IGNORECASE)
_THOUSANDS = re.compile(r"\d{1,3}(,\d{3})+")

_Row = tuple[int, list[str]]  # line number, cells


def read_allowed(path: Path) -> list[str]:
    """The digit strings in a file: one a line, all on one line, or a table's column of digits."""
    try:
        return _strings(_rows(_text(path.read_bytes())))
    except OSError as error:
        raise OptionError(f"cannot read the allowed list {path}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise OptionError(f"the allowed list {path}: {error}") from None


def _text(data: bytes) -> str:
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # digits are the same in every code page
    if "\0" in text:
        raise ValueError("not a text file; save it as text or CSV")
    return _INVISIBLE.sub("", unicodedata.normalize("NFKC", text))


def _rows(text: str) -> list[_Row]:
    """The cells of every line that is neither blank nor a comment."""
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    lines = [(number, line) for number, line in lines if not line.lstrip().startswith("#")]
    delimiter = max("\t;,|", key=lambda mark: sum(mark in line for _, line in lines))
    rows: list[_Row] = []
    for number, line in lines:
        if _THOUSANDS.fullmatch(line.strip()) or _DECIMAL.fullmatch(line.strip()):
            raise ValueError(_explain(number, line))
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        cells = [cell.partition(" #")[0].strip(_WRAPPING) for cell in cells]
        if any(cells):
            rows.append((number, cells))
    return rows


def _strings(rows: list[_Row]) -> list[str]:
    if len(rows) == 1 and all(_is_mostly_digits(cell) for cell in rows[0][1] if cell):
        number, cells = rows[0]
        return [_digits(number, cell) for cell in cells if cell]
    # Titles and column names come before the first number.
    rows = list(dropwhile(lambda row: not any(map(_is_mostly_digits, row[1])), rows))
    columns = {i for _, cells in rows for i, cell in enumerate(cells) if _is_mostly_digits(cell)}
    if not columns:
        raise ValueError("it has no digit strings")
    if len(columns) > 1:
        named = " and ".join(str(i + 1) for i in sorted(columns)[:2])
        raise ValueError(f"columns {named} both hold digits; keep only the one to match")
    (column,) = columns
    return [_digits(number, "".join(cells[column : column + 1])) for number, cells in rows]


def _is_mostly_digits(cell: str) -> bool:
    return sum(map(str.isdigit, cell)) > 2 * sum(map(str.isalpha, cell))


def _digits(number: int, cell: str) -> str:
    digits = _PUNCTUATION.sub("", cell)
    if not (digits.isascii() and digits.isdigit()) or _DECIMAL.fullmatch(cell):
        raise ValueError(_explain(number, cell))
    return digits


def _explain(number: int, cell: str) -> str:
    cell = cell.strip()
    if _DECIMAL.fullmatch(cell) or _THOUSANDS.fullmatch(cell):
        return (
            f"line {number} has {cell!r:.40}, which was saved as a quantity and may have lost "
            "digits; format the column as text"
        )
    return f"line {number} has {cell!r:.40}, which is not a string of digits"
