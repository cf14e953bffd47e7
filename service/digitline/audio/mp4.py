"""MP4 (M4A, 3GP, MOV) checks that must come before FFmpeg sees the file.

FFmpeg builds an index entry of about 40 bytes for each packet that the header declares, whether or
not it exists, so ten kilobytes can ask for gigabytes.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from digitline.audio.window import Window
from digitline.errors import AudioError

MAX_PACKETS = 1_500_000  # nine hours of AAC at 44.1 kHz
_MAX_HEADER_BYTES = 1 << 24
_MAX_BOXES = 250_000
_PCM_PACKET = 160  # FFmpeg indexes uncompressed sound in packets of at least this many samples
# Boxes are sought anywhere outside the audio, since FFmpeg obeys them wherever they are nested.
_TABLES = re.compile(rb"(?=(stsz|stz2|trun|stco|co64|stsc|elst|cmov))")


def box_ends(file: Window) -> Iterator[int]:
    """Where each top-level box says it ends."""
    end, name = 0, b""
    for name, _, end in _boxes(file):  # noqa: B007
        yield end
    if name == b"moof":  # announces audio that never came
        yield end + 8


def check_index(file: Window) -> None:
    """Raises AudioError if indexing the file would take unreasonable memory."""
    header = _header(file)
    counts: Counter[bytes] = Counter()
    edits = per_chunk = 1
    for match in islice(_TABLES.finditer(header), _MAX_BOXES + 1):
        name, at = match[1], match.start() + 8  # past the name, the version and the flags
        if name == b"cmov":
            raise AudioError("the MP4 file has a compressed header, which is not supported")
        at += 4 if name in (b"stsz", b"stz2") else 0
        count = int.from_bytes(header[at : at + 4])
        counts[name] += count
        counts[b"tables"] += 1
        if counts[b"stsc"] > MAX_PACKETS or counts[b"tables"] > _MAX_BOXES:
            raise AudioError("the MP4 header is damaged: its tables are too long")
        if name == b"elst":
            edits = max(edits, count)
        elif name == b"stsc" and (rows := min(count, (len(header) - at - 4) // 12)) > 0:
            per_chunk = max(
                per_chunk, int(np.frombuffer(header, ">u4", 3 * rows, at + 4)[1::3].max())
            )
    packets = max(
        counts[b"stsz"] + counts[b"stz2"] + counts[b"trun"],
        (counts[b"stco"] + counts[b"co64"]) * per_chunk // _PCM_PACKET,
    )
    if packets * edits > MAX_PACKETS:
        raise AudioError(
            f"the MP4 file is damaged or too long: it declares {packets * edits} packets, "
            f"and the limit is {MAX_PACKETS}"
        )


def _header(file: Window) -> bytes:
    """All of the file but its audio."""
    spans, at = [], 0
    for name, start, end in islice(_boxes(file), _MAX_BOXES):
        if name == b"mdat":
            spans.append((at, start - at))
            at = end
    spans.append((at, max(file.size - at, 0)))
    if sum(size for _, size in spans) > _MAX_HEADER_BYTES:
        raise AudioError(f"the MP4 file has over {_MAX_HEADER_BYTES >> 20} MB that is not media")
    return b"".join(file.peek(*span) for span in spans)


def _boxes(file: Window) -> Iterator[tuple[bytes, int, int]]:
    start = 0
    while re.fullmatch(rb"[\w ]{4}", (head := file.peek(start, 16))[4:8]):
        size = int.from_bytes(head[:4]) or file.size - start
        if size == 1:
            size = int.from_bytes(head[8:])
        if size < 8:
            return
        yield head[4:8], start, start + size
        start += size
