"""Which files under a folder are recordings."""

import mimetypes
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple, NoReturn

from digitline.audio import headerless
from digitline.audio.files import find_container
from digitline.audio.window import Window
from digitline.errors import AudioError


def _extensions(names: str) -> set[str]:
    return {f".{name}" for name in names.split()}


_READABLE = {*headerless.EXTENSIONS, *headerless.UNSUPPORTED} | _extensions(
    "3gp aac aif aifc aiff amr au avi awb caf flac gsm m2ts m4a mka mkv mov mp2 mp3 mp4 oga ogg "
    "opus pcm raw sph spx w64 wav wave webm wma"
)
_DOCUMENTS = _extensions("db docx gz ini jsonl log md npy ods odt pptx safetensors sqlite xlsx")
_FINDER_FILES = (b"\0\5\x16\7", b"\0\0\0\1Bud1")  # macOS's ._NAME and .DS_Store
_TEXT_MARKS = (b"\xff\xfe", b"\xfe\xff")


class Skipped(NamedTuple):
    """A file or folder that is not among a folder's recordings."""

    path: Path
    why: str
    may_be_audio: bool


def recordings_in(folder: Path) -> list[Path]:
    """The visible files under a folder that are audio by name or by content, sorted."""
    return survey(folder, explain=False)[0]


def survey(folder: Path, *, explain: bool = True) -> tuple[list[Path], list[Skipped]]:
    """A folder's recordings and, with `explain`, everything else under it. Both are sorted."""
    recordings: list[Path] = []
    others: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=_refuse):
        closed = [name for name in folders if name[0] == "." or Path(parent, name).is_symlink()]
        folders[:] = [name for name in folders if name not in closed]
        others += [Path(parent, name) for name in closed]
        for path in (Path(parent, name) for name in names):
            (recordings if path.name[0] != "." and _is_recording(path) else others).append(path)
    return sorted(recordings), [_skipped(path) for path in sorted(others) if explain]


def has_audio_name(name: str | Path) -> bool:
    """Whether the extension is one that recordings have."""
    return Path(name).suffix.lower() in _READABLE


def _refuse(error: OSError) -> NoReturn:
    raise error


def _is_recording(path: Path) -> bool:
    if has_audio_name(path):
        return True
    with suppress(OSError, AudioError):
        if path.is_file():
            with path.open("rb") as file:
                return bool(find_container(Window(file, 0)))
    return False


def _skipped(path: Path) -> Skipped:
    hidden = path.name[0] == "."
    if not path.is_dir():
        return Skipped(path, "hidden" if hidden else "not in a known format", _may_be_audio(path))
    inside = (Path(parent, name) for parent, _, names in os.walk(path) for name in names)
    why = "a hidden folder" if hidden else "a link to a folder"
    return Skipped(path, why, any(_is_recording(p) and _may_be_audio(p) for p in inside))


def _may_be_audio(path: Path) -> bool:
    """Audio may have no header and any name, so it is whatever is not plainly something else."""
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            head = file.read(512)
    except OSError:
        head = b"\0"
    if not head or head.startswith(_FINDER_FILES):
        return False
    if _is_recording(path):
        return True
    extension = path.suffix.lower()
    kind = _media_types().get(extension, "application/octet-stream")
    if extension in _DOCUMENTS or not kind.startswith(("audio/", "video/", "application/octet")):
        return False
    return not _is_writing(head)


def _is_writing(head: bytes) -> bool:
    text = head.decode("utf-16" if head.startswith(_TEXT_MARKS) else "utf-8-sig", "replace")
    text = text.removesuffix("\ufffd")  # a character cut in two
    # A quiet line repeats a byte or two, which may happen to be letters.
    is_varied = len(set(text)) > 4 or len(head) < 64
    return is_varied and "\ufffd" not in text and "".join(text.split()).isprintable()


@cache
def _media_types() -> dict[str, str]:
    """Python's own table, so that the verdict is the same on every machine."""
    return mimetypes.MimeTypes().types_map[True]
