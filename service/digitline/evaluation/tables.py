"""Text and tables as editors and spreadsheets save them. What cannot be read is a ValueError."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

DELIMITERS = "\t;,|"

_MARKS = (  # UTF-32's mark begins with UTF-16's, so it goes first
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# Files joined end to end keep a byte-order mark each, and DOS ends a file with ^Z.
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2060\x1a]")
# A letter in UTF-8, or a run of high bytes: Western text has its accents one or two at a time.
_NOT_WESTERN = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\x80-\xff]{3}")
# "#," heads a column, and ``` is left by pasting from Markdown.
_COMMENT = re.compile(rf"^(?:[ \t]*#(?![{DELIMITERS}])|```).*", re.MULTILINE)
_QUOTED = re.compile(r'"[^"]*"')
_LINES_SAMPLED = 200
_END = "\x1a"  # a line that is in no decoded text
_WRAPPING = " \t\n\u00a0\"'=\u2018\u2019\u201c\u201d"  # ="007" and '007 keep a spreadsheet's zeros
_QUANTITY = re.compile(r"\d+[.,]\d+|\d+([.,]\d+)?E[+-]?\d+|\d{1,3}(,\d{3})+(\.\d+)?", re.IGNORECASE)

Row = tuple[int, list[str]]  # line number, cells


def decode(data: bytes, *, exact: bool = True) -> str:
    """A file's text, with \\n for each line's end. It is Unicode, or else Windows-1252.

    Another code page, or damaged UTF-8, is refused if the letters must be `exact`.
    """
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        width = 32 if b"\0\0\0" in data[:4] else 16
        encoding = f"utf-{width}-le" if data[0] else f"utf-{width}-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if exact and _NOT_WESTERN.search(data):
            number = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {number}: not {encoding.upper()} text; save it as UTF-8"
            ) from None
        text = data.decode("cp1252", "replace")
    if "\0" in text:
        raise ValueError("not a text file; save it as text or CSV")
    return _INVISIBLE.sub("", text).replace("\r\n", "\n").replace("\r", "\n")


def without_comments(text: str) -> str:
    """The text with its comment lines left blank."""
    return _COMMENT.sub("", text) if "#" in text or "```" in text else text


def rows(text: str) -> Iterator[Row]:
    """The trimmed cells of every row that is neither blank nor a comment."""
    lines = list(io.StringIO(without_comments(text)))
    sample = [_QUOTED.sub("", line) for line in islice(filter(str.strip, lines), _LINES_SAMPLED)]
    delimiter = max(DELIMITERS, key=lambda mark: sum(mark in line for line in sample))
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > len(lines):
                if cells != [_END]:
                    raise csv.Error("a quotation mark is never closed")
            elif any(cells := [cell.strip() for cell in cells]):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {number}: {error}") from None


def column_name(cell: str) -> str:
    """A heading with its case and spacing set aside: "File Name" gives file_name."""
    return "_".join(re.split(r"[\s_-]+", cell.strip(_WRAPPING).casefold()))


def unwrapped(cell: str) -> str:
    """A number without the quotes that keep a spreadsheet from rewriting it."""
    return cell.strip(_WRAPPING)


def check_not_quantity(cell: str) -> None:
    """Refuse 4.11111E+15, 1234.0 and 528,411."""
    if _QUANTITY.fullmatch(cell):
        raise ValueError(
            f"{cell!r:.40}, which was saved as a quantity and may have lost digits; "
            "format the column as text"
        )
