"""MP4 (M4A, 3GP, MOV) checks that must come before FFmpeg sees the file.

FFmpeg builds an index entry of about 40 bytes for each packet that the header declares, whether or
not it exists, so ten kilobytes can ask for gigabytes.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from digitline.audio.window import Window
from digitline.errors import AudioError

MAX_PACKETS = 1_500_000  # nine hours of AAC at 44.1 kHz
_MAX_HEADER_BYTES = 1 << 24
_MAX_BOXES = 250_000
_MAX_SIBLINGS = 64
_MAX_FOUND = 16
_ONE = (1).to_bytes(4)
_PCM_PACKET = 160  # FFmpeg indexes uncompressed sound in packets of at least this many samples
# Boxes are sought anywhere outside the audio, since FFmpeg obeys them wherever they are nested.
_TABLES = re.compile(rb"(?=(stsz|stz2|trun|stco|co64|stsc|elst|cmov))")
# With any of these in a track, FFmpeg may keep something for each sample after all.
_NOT_PCM = re.compile(rb"trak|ctts|hdlr.{8}(?:vide|subp|clcp)", re.DOTALL)

_Span = tuple[int, int]  # bytes: start, end


def box_ends(file: Window) -> Iterator[int]:
    """Where each top-level box says it ends."""
    end, name = 0, b""
    for name, _, end in _boxes(file, 0, file.size):  # noqa: B007
        yield end
    if name == b"moof":  # announces audio that never came
        yield end + 8


def check_index(file: Window, copies: int = 1) -> None:
    """Raises AudioError if that many copies of the file's index would take unreasonable memory."""
    boxes = islice(_boxes(file, 0, file.size), _MAX_BOXES)
    media = [(start, end) for name, start, end in boxes if name == b"mdat"]
    if file.size - sum(min(end, file.size) - start for start, end in media) > _MAX_HEADER_BYTES:
        raise AudioError(f"the MP4 file has over {_MAX_HEADER_BYTES >> 20} MB that is not media")
    plain = [span for span in _find(file, (0, file.size), b"moov", b"trak") if _is_pcm(file, span)]
    packets = _packets(_without(file, media + plain), by_chunk=False)
    packets += sum(_packets(_read(file, span), by_chunk=True) for span in plain)
    if packets * copies > MAX_PACKETS:
        raise AudioError(
            f"the MP4 file is damaged or too long: it declares {packets} packets, "
            f"and the limit is {MAX_PACKETS // copies}"
        )


def _is_pcm(file: Window, track: _Span) -> bool:
    """Whether the track is sound of one tick a sample, which FFmpeg indexes by the chunk."""
    handlers = _find(file, track, b"mdia", b"hdlr")
    times = _find(file, track, b"mdia", b"minf", b"stbl", b"stts")
    if len(handlers) != 1 or len(times) != 1:
        return False
    content, table = _read(file, track), _read(file, times[0])
    return (
        _read(file, handlers[0])[8:12] == b"soun"
        and (table[4:8], table[12:16]) == (_ONE, _ONE)  # one row, whose duration is 1
        and content.count(b"stts") == 1
        and not _NOT_PCM.search(content)
    )


def _packets(header: bytes, *, by_chunk: bool) -> int:
    """At most how many index entries these boxes ask for."""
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
    chunks = counts[b"stco"] + counts[b"co64"]
    listed = counts[b"trun"] + (chunks if by_chunk else counts[b"stsz"] + counts[b"stz2"])
    return edits * max(listed, chunks * per_chunk // _PCM_PACKET)


def _without(file: Window, spans: list[_Span]) -> bytes:
    edges = [0, *chain.from_iterable(sorted(spans)), file.size]
    return b"".join(_read(file, span) for span in zip(edges[::2], edges[1::2], strict=True))


def _read(file: Window, span: _Span) -> bytes:
    return file.peek(span[0], max(min(span[1], file.size) - span[0], 0))


def _find(file: Window, within: _Span, *path: bytes) -> list[_Span]:
    """The contents of the first few boxes at the end of a path of names."""
    spans = [within]
    for wanted in path:
        found = (
            (start + 8, end)
            for first, last in spans
            for name, start, end in islice(_boxes(file, first, last), _MAX_SIBLINGS)
            if name == wanted and end <= last and file.peek(start, 4) != _ONE  # a 64-bit size
        )
        spans = list(islice(found, _MAX_FOUND))
    return spans


def _boxes(file: Window, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    while start < end and re.fullmatch(rb"[\w ]{4}", (head := file.peek(start, 16))[4:8]):
        size = int.from_bytes(head[:4]) or end - start
        if size == 1:
            size = int.from_bytes(head[8:])
        if size < 8:
            return
        yield head[4:8], start, start + size
        start += size
