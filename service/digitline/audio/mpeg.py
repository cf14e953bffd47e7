"""Finds MP3 and bare AAC, which have no signature: only frames that follow one another."""

import re
from collections.abc import Iterator
from itertools import accumulate, islice

from digitline.audio.window import Window
from digitline.errors import AudioError

_KBITS = {  # (MPEG-1, layer): the bit rates that codes 1 to 14 stand for
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (False, 3): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
    (False, 2): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_RATES = (44100, 48000, 32000)  # MPEG-1's; halved in MPEG-2 and quartered in MPEG-2.5
_RATE_DIVISORS = {3: 1, 2: 2, 0: 4}
_CONVINCING = 4  # frames in a row
_TAG = re.compile(rb"ID3[\x02-\x04][^\xff].[\x00-\x7f]{4}", re.DOTALL)
_MAX_TAGS = 16
_MAX_INNER_TAG_BYTES = 1 << 16
_SEARCH_BYTES = 4096  # for the first frame after a tag, past padding that the tag does not count


def skip_tags(file: Window) -> Window:
    """The file after any ID3 tags at its start."""
    for _ in range(_MAX_TAGS):
        if not _TAG.match(head := file.peek(0, 10)):
            return file
        file = file.after(_tag_size(head))
    raise AudioError("the file is damaged: it has one ID3 tag after another")


def check_inner_tags(file: Window) -> None:
    """Refuses large ID3 tags within a file, which FFmpeg may inflate a thousandfold."""
    sizes = (_tag_size(file.peek(at, 10)) for at in file.search(_TAG))
    if any(total > _MAX_INNER_TAG_BYTES for total in accumulate(sizes)):
        raise AudioError("the file's ID3 tags are too large for its format: remove them")


def _tag_size(head: bytes) -> int:
    size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(head[6:])))
    return 10 + size + (10 if head[5] & 0x10 else 0)  # the flag for a footer


def find_frames(file: Window) -> tuple[str, Window] | None:
    """The demuxer for frames near the start of the file, and the file from the first of them."""
    head = file.peek(0, _SEARCH_BYTES)
    start = -1
    while (start := head.find(b"\xff", start + 1)) >= 0:
        if not _frame_size(head[start : start + 6]):
            continue
        rest = file.after(start)
        ends = list(islice(frame_ends(rest), _CONVINCING))
        # Real frames share a version, a layer and a sample rate; chance matches rarely do.
        kinds = {int.from_bytes(rest.peek(at, 3)) & 0xFF0C for at in [0, *ends[:-1]]}
        if len(kinds) == 1 and (len(ends) == _CONVINCING or (start == 0 and ends[-1] >= file.size)):
            return "mp3" if head[start + 1] & 6 else "aac", rest
    return None


def frame_ends(file: Window) -> Iterator[int]:
    """Where each frame says it ends, up to the first bytes that are not a frame."""
    end = 0
    while size := _frame_size(file.peek(end, 6)):
        end += size
        yield end


def declared_bytes(file: Window) -> int:
    """The length that an encoder wrote in an MP3's first frame, or 0."""
    first = file.peek(0, 64)
    at = max(first.find(b"Xing"), first.find(b"Info"))
    flags = int.from_bytes(first[at + 4 : at + 8]) if at >= 0 else 0
    at += 12 if flags & 1 else 8  # a count of frames may come first
    return int.from_bytes(first[at : at + 4]) if flags & 2 else 0


def _frame_size(header: bytes) -> int:
    if len(header) < 6 or header[0] != 0xFF or header[1] < 0xE0:
        return 0
    if header[1] & 0xF6 == 0xF0:  # ADTS
        size = int.from_bytes(header[3:6]) >> 5 & 0x1FFF
        return size if size > 7 else 0
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    bits_code, rate_code, padding = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version == 1 or layer not in (2, 3) or bits_code in (0, 15) or rate_code == 3:
        return 0
    samples = 576 if version != 3 and layer == 3 else 1152
    bits_a_second = 1000 * _KBITS[version == 3, layer][bits_code - 1]
    return samples // 8 * bits_a_second // (_RATES[rate_code] // _RATE_DIVISORS[version]) + padding
