"""Manifests list recordings and what is said in them. Their fields have NeMo's names."""

import gzip
import json
import math
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from digitline.arrays import Floats
from digitline.audio.files import open_audio
from digitline.audio.samples import MAX_CHANNELS, ChannelError, Mixer, check_channel
from digitline.errors import AudioError, ManifestError
from digitline.evaluation import tables
from digitline.evaluation.listings import folder_rows, table_rows
from digitline.reading.number_words import read, spell
from digitline.vocabulary import DIGIT_WORDS, NUMBER_WORDS

ALIGNMENTS_NAME = "alignments.jsonl.gz"

MANIFEST_SUFFIXES = (".json", ".jsonl", ".ndjson", ".csv", ".tsv", ".txt")

_WORD_OR_NUMERAL = re.compile(r"\d|[^\W\d_]+(?:'[^\W\d_]+)*")
_CLEAR_LEAD = 4.0  # nats over the next reading: "sixty one" has it, "eight hundred five" has not
_COMMA_PAUSE = 0.6  # s; leaves "sixty, one" in doubt

Row = Mapping[str, Any]
Parsed = TypeVar("Parsed")


@dataclass(frozen=True, slots=True)
class Utterance:
    """One row of a manifest. Times are in seconds."""

    path: Path
    text: str = ""  # as written
    words: tuple[str, ...] = ()  # lower case, numerals spelled one by one
    speaker: str = ""
    corpus: str = ""
    digits: str | None = None  # the right answer; "": accept nothing; None: not known
    offset: float | None = None  # only with an offset does `duration` cut the recording
    duration: float | None = None
    channel: int | None = None

    def read(self) -> tuple[Floats, int]:
        """The utterance's mono samples and their rate. An AudioError names the file."""
        frames, rate = self.read_channels()
        return Mixer(frames.shape[1], self.channel).push(frames, last=True), rate

    def read_channels(self) -> tuple[Floats, int]:
        """The same with every channel, as [frames, channels]."""
        try:
            with open_audio(self.path) as audio:
                check_channel(self.channel, audio.channels)
                samples, rate = np.concatenate(list(audio.frames())), audio.rate
        except (AudioError, ChannelError) as error:
            if str(self.path) in str(error):
                raise
            raise AudioError(f"{self.path}: {error}") from None
        if self.offset is None:
            return samples, rate
        start = round(self.offset * rate)
        if start >= len(samples):
            raise AudioError(f"{self.path} ends before the offset of {self.offset:g} s")
        end = None if self.duration is None else start + round(self.duration * rate)
        return samples[start:end], rate


class AlignedPhone(NamedTuple):
    """A phone's place in its file, in seconds."""

    phone: str
    start: float
    end: float


class AlignedWord(NamedTuple):
    """A word's place in its file, in seconds."""

    word: str
    start: float
    end: float
    phones: tuple[AlignedPhone, ...] = ()


Alignments = Mapping[Path, tuple[AlignedWord, ...]]


def words_of(text: str) -> tuple[str, ...]:
    """A transcript's words: "Oh, 41-two" gives oh, four, one, two."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("\u2019", "'")
    found = _WORD_OR_NUMERAL.findall(plain)
    return tuple(spell(str(int(word))) if word.isdecimal() else word for word in found)


def read_manifest(path: str | PathLike[str]) -> list[Utterance]:
    """The rows of JSON Lines, CSV or TSV, or a folder's recordings, labelled by their names.

    Raises ManifestError, naming the line at fault.
    """
    manifest = Path(path)
    try:
        if manifest.is_dir():
            utterances = [_utterance(row, manifest.absolute()) for row in folder_rows(manifest)]
        else:
            utterances = _parse_file(manifest, manifest.read_bytes(), _utterance)
    except OSError as error:
        raise ManifestError(f"cannot read the manifest {manifest}: {error.strerror}") from None
    if not utterances:
        raise ManifestError(f"the manifest {manifest} lists no recordings")
    return utterances


def read_alignments(manifest_path: str | PathLike[str], *more: str | PathLike[str]) -> Alignments:
    """Word times by `Utterance.path`, from any alignments.jsonl.gz beside the manifests."""
    return dict(row for one in (manifest_path, *more) for row in _alignments_beside(Path(one)))


def _alignments_beside(manifest: Path) -> list[tuple[Path, tuple[AlignedWord, ...]]]:
    path = (manifest if manifest.is_dir() else manifest.parent) / ALIGNMENTS_NAME
    if not path.exists():
        return []
    try:
        data = gzip.decompress(path.read_bytes())
    except (OSError, EOFError, zlib.error) as error:
        raise ManifestError(f"cannot read {path}: {error}") from None
    return _parse_file(path, data, _alignment)


def _parse_file(path: Path, data: bytes, parse: Callable[[Row, Path], Parsed]) -> list[Parsed]:
    folder = path.absolute().parent
    parsed = []
    try:
        for place, content in _entries(data):
            try:
                parsed.append(parse(_row(content) if isinstance(content, str) else content, folder))
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None
    except ValueError as error:
        raise ManifestError(f"{path}, {error}") from None
    return parsed


def _entries(data: bytes) -> Iterable[tuple[str, str | Row]]:
    """Each row's place, and its fields or its JSON."""
    text = tables.decode(data)
    json_text = re.sub("(?m)^[ \t]*//.*", "", tables.without_comments(text))
    if not re.match(r'\s*(\{|\[\s*[\[\]{"])', json_text):
        return ((f"line {number}", row) for number, row in table_rows(text))
    with suppress(ValueError, RecursionError):
        if json_text.lstrip().startswith("["):
            items = enumerate(json.loads(json_text), start=1)
            return [(f"item {number}", json.dumps(item)) for number, item in items]
    lines = enumerate(map(str.strip, json_text.split("\n")), start=1)
    return [(f"line {number}", line) for number, line in lines if line]


def _row(line: str) -> Row:
    try:
        row = json.loads(line)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"not JSON ({error.msg} at column {error.colno}); write one JSON object a line"
        ) from None
    except RecursionError:
        row = None
    if not isinstance(row, dict):
        raise ValueError('not an object such as {"audio_filepath": "a.wav", "text": "four two"}')
    return row


def _utterance(row: Row, folder: Path) -> Utterance:
    text = _text(row, "text") or ""
    words, digits = words_of(text), _digits(row)
    if not words and digits:
        words = words_of(digits)
    elif digits is None and all(word in DIGIT_WORDS or word in NUMBER_WORDS for word in words):
        digits = _clear_reading(text)
    return Utterance(
        _audio_path(row, folder),
        text,
        words,
        _text(row, "speaker") or "",
        _text(row, "corpus") or "",
        digits,
        _seconds(row, "offset"),
        _duration(row),
        _channel(row),
    )


def _channel(row: Row) -> int | None:
    written = _text(row, "channel")
    if written and not (re.fullmatch("[0-9]{1,2}", written) and int(written) < MAX_CHANNELS):
        raise ValueError(f'"channel" must be from 0 to {MAX_CHANNELS - 1}, not {written!r:.40}')
    return int(written) if written else None


def _clear_reading(text: str) -> str | None:
    """The digits of a text of number words, unless it can well be read in two ways."""
    groups = [words_of(part) for part in re.split("[,.;]", text)]
    words = [word for group in groups for word in group]
    pauses = [0.0 if index else _COMMA_PAUSE for group in groups for index in range(len(group))]
    readings = read(words, pauses, {})
    if not readings or (len(readings) > 1 and readings[1][1] - readings[0][1] < _CLEAR_LEAD):
        return None
    return readings[0][0] or None


def _duration(row: Row) -> float | None:
    try:
        return _seconds(row, "duration") or None
    except ValueError:
        if _seconds(row, "offset") is not None:
            raise
        return None  # without an offset it cuts nothing, so "N/A" does no harm


def _alignment(row: Row, folder: Path) -> tuple[Path, tuple[AlignedWord, ...]]:
    try:
        words = tuple(
            AlignedWord(
                word["word"].lower(),
                float(word["start"]),
                float(word["end"]),
                tuple(AlignedPhone(*phone) for phone in word.get("phones", ())),
            )
            for word in row["words"]
        )
    except (KeyError, TypeError, AttributeError):
        raise ValueError('"words" must list objects with word, start and end') from None
    if not all(0 <= word.start <= word.end < math.inf for word in words):
        raise ValueError("a word's start and end must be seconds, in that order")
    return _audio_path(row, folder), words


def _audio_path(row: Row, folder: Path) -> Path:
    name = _text(row, "audio_filepath")
    if not name or "\0" in name:
        raise ValueError('"audio_filepath" must name a file')
    # A manifest written on Windows.
    if "\\" in name and not (folder / name).exists():
        name = name.replace("\\", "/")
    return folder / name


def _text(row: Row, name: str) -> str | None:
    value = row.get(name)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f'"{name}" must be a string, not {json.dumps(value)[:40]}')
    return str(value).strip()


def _digits(row: Row) -> str | None:
    written = _text(row, "digits")
    if written is None:
        return None
    digits = re.sub(r"^\+|[\s().\-\u2010-\u2015]", "", written)
    if digits and not digits.isdecimal():
        raise ValueError(f'"digits" must hold only 0 to 9, not {written[:40]!r}')
    return "".join(str(int(digit)) for digit in digits)


def _seconds(row: Row, name: str) -> float | None:
    value = row.get(name)
    if value is None or value == "":
        return None
    try:
        seconds = float(value)
    except (TypeError, ValueError, OverflowError):
        seconds = math.nan
    if not 0 <= seconds < 1e9:
        raise ValueError(f'"{name}" must be a number of seconds, not {json.dumps(value)[:40]}')
    return seconds
