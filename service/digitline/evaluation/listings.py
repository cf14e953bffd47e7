"""Manifest rows from what people have in place of JSON Lines: a spreadsheet, or named files."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path, PureWindowsPath

from digitline.audio.folders import has_audio_name, recordings_in
from digitline.evaluation import tables
from digitline.vocabulary import DIGIT_WORDS, NUMBER_WORDS

# Each field's headings. The first that a table has is the one used.
_HEADINGS = {
    "audio_filepath": "audio_filepath audio_file_path audio_path audio_file audio file_path "
    "filepath path wav_filename file_name filename file wav recording clip",
    "digits": "digits number expected answer label",
    "text": "text transcript transcription sentence words",
    "speaker": "speaker speaker_id client_id",
    "corpus": "corpus",
    "channel": "channel",
    "offset": "offset",
    "duration": "duration",
}
_ROWS_SEARCHED = 20  # for the headings, below any title
_NO_NUMBER = ("none", "-")
_UNKNOWN = ("n/a", "#n/a", "na", "null", "nan", "?")
# 0528411, 412-555-0123 or 7596-2, then the end or a note: 7_ann_0, 7596 (2), 7596-noisy.
_NAMED = re.compile(
    r"\+?(?:(\d{3,}(?:[- ]\d{3,})+)|(\d+)(?:-\d\d?)?)(?:$|_|\s*\(|[-. ]+[^\W\d])", re.ASCII
)

Fields = dict[str, str]


def table_rows(text: str) -> Iterator[tuple[int, Fields]]:
    """Each row's line number and fields, from CSV or TSV. Raises ValueError."""
    rows = tables.rows(text)
    start = list(islice(rows, _ROWS_SEARCHED))
    skipped, columns = _layout([cells for _, cells in start]) if start else (0, {})
    width = len(start[skipped - 1][1]) if skipped else 2
    for number, cells in chain(start[skipped:], rows):
        if skipped and cells == start[skipped - 1][1]:  # tables joined end to end
            continue
        try:
            if any(cells[width:]):
                raise ValueError(f"more than {width} cells; put quotes around text with a comma")
            given = {name: cells[i] for name, i in columns.items() if i < len(cells) and cells[i]}
            if given.get("audio_filepath", "").casefold() != "total":
                yield number, _tidied(given)
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None


def folder_rows(folder: Path) -> Iterator[Fields]:
    """A row for each recording, with digits if its name gives them."""
    for path in recordings_in(folder):
        row = {"audio_filepath": str(path.relative_to(folder))}
        words = re.findall(r"[^\W\d_]+", path.stem.lower())
        if digits := _digits_in_name(path.stem):
            row["digits"] = digits
        elif words and all(word in DIGIT_WORDS for word in words):
            row["text"] = " ".join(words)
        yield row


def _digits_in_name(stem: str) -> str:
    found = _NAMED.match(stem)
    return re.sub("[- ]", "", found[1] or found[2]) if found else ""


def _layout(start: list[list[str]]) -> tuple[int, dict[str, int]]:
    """How many rows come before the first recording, and the column of each field."""
    for count, cells in enumerate(start, start=1):
        names = [tables.column_name(cell) for cell in cells]
        columns = {
            field: names.index(heading)
            for field, headings in _HEADINGS.items()
            for heading in reversed(headings.split())
            if heading in names
        }
        if "audio_filepath" in columns and len(columns) > 1:
            return count, columns
    first = start[0]
    if len(first) > 1 and not any(first[2:]) and has_audio_name(first[0]):
        return 0, {"audio_filepath": 0, "text": 1}
    raise ValueError(
        'line 1: neither JSON nor a table with the headings "file", and "digits" or "text"'
    )


def _tidied(row: Fields) -> Fields:
    for name in ("digits", "text"):
        if row.get(name, "").casefold() in _UNKNOWN:
            del row[name]
        try:
            tables.check_not_quantity(row.get(name, ""))
        except ValueError as error:
            raise ValueError(f'"{name}" is {error}') from None
    for name in {"offset", "duration"} & row.keys():
        row[name] = unicodedata.normalize("NFKC", row[name]).replace(",", ".")
    digits = tables.unwrapped(row.pop("digits", ""))
    words = re.findall(r"\d|[^\W\d_]+", row.get("text", "").lower())
    # A table cannot tell "" from a missing value, so other talk is what shows there is no number.
    is_talk = words and not any(w.isdigit() or w in DIGIT_WORDS or w in NUMBER_WORDS for w in words)
    if digits.casefold() in _NO_NUMBER or (is_talk and not digits):
        row["digits"] = ""
    elif digits[:1].isalpha() and "text" not in row:
        row["text"] = digits
    elif digits:
        _check_zeros(digits, words, row.get("audio_filepath", ""))
        row["digits"] = digits
    return row


def _check_zeros(digits: str, words: list[str], file: str) -> None:
    """Refuse digits whose leading zeros a spreadsheet dropped, where the row shows it."""
    said = "".join(DIGIT_WORDS.get(word, word) for word in words)
    named = _digits_in_name(PureWindowsPath(file).stem) if len(digits) > 2 else ""
    for whole in (said, named):
        if whole != digits and whole.endswith(digits) and not whole[: -len(digits)].strip("0"):
            raise ValueError(
                f'"digits" is {digits:.40}, but the row also has {whole:.40}: a spreadsheet may '
                "have dropped the zeros; format the column as text"
            )
