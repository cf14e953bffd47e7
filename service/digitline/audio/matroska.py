"""WebM and Matroska checks that must come before FFmpeg sees the file."""

import re
from collections.abc import Iterator
from itertools import islice

from digitline.audio.window import Window
from digitline.errors import AudioError

_TRACKS = re.compile(rb"\x16\x54\xae\x6b")
_CONTAINERS = (0x1654AE6B, 0xAE)  # Tracks, TrackEntry
_CONTENT_ENCODINGS = 0x6D80
_MAX_TRACK_LISTS = 16
_MAX_TRACK_ELEMENTS = 10_000


def element_ends(file: Window) -> Iterator[int]:
    """Where each outermost element of known size says it ends."""
    at = 0
    while element := _element(file, at):
        _, start, size = element
        # Browsers record with the sizes of containers unknown: look at what is inside them.
        at = start + (size or 0)
        yield at


def check_tracks(file: Window) -> None:
    """Refuses zlib-compressed tracks, of which FFmpeg would inflate one block to gigabytes."""
    # A seek table can point FFmpeg at a track list anywhere, so each place with its name counts.
    for number, start in enumerate(file.search(_TRACKS)):
        names = list(islice(_track_elements(file, start), _MAX_TRACK_ELEMENTS))
        if _CONTENT_ENCODINGS in names:
            raise AudioError("Matroska tracks that are zipped or encrypted are not supported")
        if number == _MAX_TRACK_LISTS or len(names) == _MAX_TRACK_ELEMENTS:
            raise AudioError("the Matroska header is damaged: it has too many tracks")


def _track_elements(file: Window, at: int) -> Iterator[int]:
    _, at, size = _element(file, at) or (0, at, 0)
    end = file.size if size is None else at + size
    while at < end and (element := _element(file, at)):
        name, start, size = element
        yield name
        at = start if name in _CONTAINERS else start + (size or 0)


def _element(file: Window, at: int) -> tuple[int, int, int | None] | None:
    """The name, the start of the contents and the size, if known, of the element at `at`."""
    head = file.peek(at, 13)
    if not head or head[0] < 0x10:
        return None
    # A name and a size each tell their own width by their leading zero bits.
    name_width = 9 - head[0].bit_length()
    size_width = 9 - (head[name_width] if name_width < len(head) else 0xFF).bit_length()
    unknown = (1 << 7 * size_width) - 1
    size = int.from_bytes(head[name_width : name_width + size_width]) & unknown
    name = int.from_bytes(head[:name_width])
    return name, at + name_width + size_width, None if size == unknown else size
