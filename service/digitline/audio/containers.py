"""Checks that a file holds all that its framing declares.

Decoders play what is there and stop without complaint, which would turn a cut upload into a
confident shorter number. A length that a streaming writer left unknown is not a fault.
"""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Literal

from digitline.audio import matroska, mp4, mpeg, transport_stream
from digitline.audio.wav import is_cut_short
from digitline.audio.window import Window
from digitline.errors import AudioError

_MAX_PARTS = 250_000  # looked at in one file: over an hour of 20 ms packets
_OGG_FIRST_PAGE = 2
_UNKNOWN_SIZE = 0xFFFF_FFFF
_GSM_FRAME = 33  # bytes
_GSM_MARK = 0xD  # the first four bits of each
_GSM_FEWEST, _GSM_MOST = 5, 500  # frames looked at
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_CODEC_TAGS = {
    "wav": re.compile(rb"fmt .{4}(..)", re.DOTALL),
    "avi": re.compile(rb"auds.{0,99}?strf.{4}(..)", re.DOTALL),
}
_AMR_FRAME_BYTES = {  # by frame type
    b"#!AMR\n": (13, 14, 16, 18, 20, 21, 27, 32, 6, 1, 1, 1, 1, 1, 1, 1),
    b"#!AMR-WB\n": (18, 24, 33, 37, 41, 47, 51, 59, 61, 6, 1, 1, 1, 1, 1, 1),
}


def check_container(file: Window, container: str) -> None:
    """Raises AudioError if the file is truncated, or declares more than is safe to load."""
    declared = _LENGTHS[container](file) if container in _LENGTHS else 0
    if is_cut_short(declared, file.size):
        raise AudioError(f"the file is truncated: it has {file.size} of {declared} bytes")
    ends = _PARTS[container](file) if container in _PARTS else iter(())
    if any(end > file.size for end in islice(ends, _MAX_PARTS)):
        raise AudioError("the file is truncated: it ends in the middle of a block")
    if container == "gsm" and file.size % _GSM_FRAME:
        raise AudioError("the file is truncated: it ends in the middle of a frame")
    if container == "mov":
        mp4.check_index(file)
    elif container == "matroska":
        matroska.check_tracks(file)
    elif container == "mpegts":
        transport_stream.check_length(file)


def codec_tag(file: Window, container: str) -> str | None:
    """How a header near the file's start names its codec, for one that FFmpeg does not know."""
    found = container in _CODEC_TAGS and _CODEC_TAGS[container].search(file.peek(0, 65536))
    return f"0x{int.from_bytes(found[1], 'little'):04x}" if found else None


def is_gsm(file: Window) -> bool:
    """Whether the file is bare GSM 06.10 frames, as Asterisk writes them."""
    marked = [byte >> 4 == _GSM_MARK for byte in file.peek(0, _GSM_MOST * _GSM_FRAME)]
    starts = marked[::_GSM_FRAME]
    # A-law silence has the mark too, but in every byte.
    return len(starts) >= _GSM_FEWEST and all(starts) and sum(marked) < len(marked) / 2


def is_chained(file: Window) -> bool:
    """Whether an Ogg file has several streams, of which libsndfile would read only the first."""
    flags = (file.peek(end + 5, 1) for end in islice(_ogg_pages(file), _MAX_PARTS))
    return any(int.from_bytes(flag) & _OGG_FIRST_PAGE for flag in flags)


def _number(file: Window, at: int, width: int, order: Literal["big", "little"] = "big") -> int:
    return int.from_bytes(file.peek(at, width), order)


def _wav_length(file: Window) -> int:
    name = file.peek(0, 4)
    if name == b"RF64":
        return 8 + _number(file, 20, 8, "little")
    return 8 + _number(file, 4, 4, "big" if name == b"RIFX" else "little")


def _sphere_length(file: Window) -> int:
    header = file.peek(0, 4096).partition(b"end_head")[0]
    fields = dict(re.findall(rb"(\w+) -(?:i|s\d+) (\d{1,15})\s", header))
    if b"shorten" in header:
        return 0
    samples = int(fields.get(b"sample_count", 0)) * int(fields.get(b"channel_count", 1))
    return 1024 + samples * int(fields.get(b"sample_n_bytes", 1))


def _asf_length(file: Window) -> int:
    at = file.peek(0, 65536).find(_ASF_PROPERTIES)
    return _number(file, at + 40, 8, "little") if at >= 0 else 0


def _ogg_pages(file: Window) -> Iterator[int]:
    end = 0
    while (page := file.peek(end, 27 + 255)) and b"OggS".startswith(page[:4]):
        segments = int.from_bytes(page[26:27])
        end += 27 + segments + sum(page[27 : 27 + segments])
        yield end


def _avi_parts(file: Window) -> Iterator[int]:
    end = 0
    while file.peek(end, 4) == b"RIFF" and (size := _number(file, end + 4, 4, "little")) > 0:
        if size == _UNKNOWN_SIZE:
            return
        yield end + 8 + size
        end += 8 + size + size % 2


def _caf_chunks(file: Window) -> Iterator[int]:
    end = 8
    while end + 12 <= file.size and (size := _number(file, end + 4, 8)) < 1 << 62:
        end += 12 + size
        yield end


def _amr_frames(file: Window) -> Iterator[int]:
    for signature, sizes in _AMR_FRAME_BYTES.items():
        end = len(signature)
        if file.peek(0, end) == signature:
            while end < file.size:
                end += sizes[_number(file, end, 1) >> 3 & 15]
                yield end


# The length that a header declares.
_LENGTHS: dict[str, Callable[[Window], int]] = {
    "wav": _wav_length,
    "w64": lambda file: _number(file, 16, 8, "little"),
    "aiff": lambda file: 8 + _number(file, 4, 4),
    "au": lambda file: _number(file, 4, 4) + _number(file, 8, 4),
    "nistsphere": _sphere_length,
    "asf": _asf_length,
    "mp3": mpeg.declared_bytes,
}
# Where each part of a file says it ends.
_PARTS: dict[str, Callable[[Window], Iterator[int]]] = {
    "ogg": _ogg_pages,
    "matroska": matroska.element_ends,
    "mov": mp4.box_ends,
    "avi": _avi_parts,
    "caf": _caf_chunks,
    "amr": _amr_frames,
    "mp3": mpeg.frame_ends,
    "aac": mpeg.frame_ends,
}
