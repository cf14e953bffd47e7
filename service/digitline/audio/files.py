"""Recordings in any common format, read as mono float32 in constant memory."""

import io
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np

from digitline.arrays import Floats
from digitline.audio.containers import check_container, is_chained, is_gsm
from digitline.audio.decoders import (
    Blocks,
    UnsupportedError,
    ffmpeg_blocks,
    libsndfile_blocks,
)
from digitline.audio.mpeg import check_inner_tags, find_frames, skip_tags
from digitline.audio.raw import RawDecoder, check_encoding
from digitline.audio.samples import Mixer, as_samples, check_rate
from digitline.audio.signatures import SIGNATURE_BYTES, identify
from digitline.audio.wav import CompressedWavError, WavDecoder
from digitline.audio.window import Window
from digitline.errors import AudioError, LimitError

__all__ = ["Audio", "Source", "as_samples", "open_audio", "read_audio", "recordings_in"]

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]

_READ_BYTES = 1 << 17
_SPOOL_BYTES = 1 << 24  # of a pipe, kept in memory; the rest goes to an unnamed temporary file
_LIBSNDFILE = {"wav", "w64", "flac", "ogg", "aiff", "nistsphere", "au", "caf"}
_READS_INNER_TAGS = {"wav", "aiff", "asf", "aac"}
_EXTENSION = re.compile(
    r"\.(3gp|aac|aif[cf]?|al(aw)?|amr|au|awb|caf|flac|gsm|m4a|mka|mp[34]|og[ag]|opus|pcm|raw|sln\d*"
    r"|sph|spx|ul(aw)?|w64|wave?|webm|wma)",
    re.IGNORECASE,
)


class Audio:
    """An open recording: its `rate` in Hz, its `channels`, and one pass over its float32 blocks."""

    def __init__(self, blocks: Blocks, max_seconds: float | None, mix: bool) -> None:
        filled = (block for block in blocks if len(block[1]))
        first = next(filled, None)
        if first is None:
            raise AudioError("the audio is empty: the file has no samples")
        self.rate, self.channels = first[0], first[1].shape[1]
        checked = _checked(chain([first], filled), self.rate, self.channels, max_seconds)
        self._blocks = _mixed(checked, self.channels) if mix else checked

    def __iter__(self) -> Iterator[Floats]:
        return self._blocks


@contextmanager
def open_audio(
    source: Source,
    *,
    rate: int | None = None,
    encoding: str | None = None,
    max_seconds: float | None = None,
    mix: bool = True,
) -> Iterator[Audio]:
    """Opens a path, a file's bytes or a binary file, telling the format from the content.

    Blocks are mono, or with `mix=False` of shape (frames, channels).
    `rate` (Hz) and `encoding` describe headerless audio; a header overrides them. Opening and
    iterating raise AudioError for what cannot be read, and LimitError past `max_seconds`.
    """
    rate = None if rate is None else check_rate(rate)
    encoding = None if encoding is None else check_encoding(encoding)
    with ExitStack() as stack:
        file = _seekable(source, stack)
        blocks = stack.enter_context(closing(_decode(Window(file, file.tell()), rate, encoding)))
        yield Audio(blocks, max_seconds, mix)


def read_audio(
    source: Source,
    *,
    rate: int | None = None,
    encoding: str | None = None,
    max_seconds: float | None = None,
) -> tuple[Floats, int]:
    """A whole recording and its rate. The arguments are those of `open_audio`."""
    with open_audio(source, rate=rate, encoding=encoding, max_seconds=max_seconds) as audio:
        return np.concatenate(list(audio)), audio.rate


def recordings_in(folder: Path) -> list[Path]:
    """The visible files under a folder that are audio by name or by content, sorted."""

    def refuse(error: OSError) -> None:
        raise error

    found = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(filter(_is_recording, found))


def _is_recording(path: Path) -> bool:
    if _EXTENSION.fullmatch(path.suffix):
        return True
    with suppress(OSError, AudioError):
        if path.is_file():
            with path.open("rb") as file:
                return bool(_find_container(Window(file, 0)))
    return False


def _checked(
    blocks: Iterable[tuple[int, Floats]], rate: int, channels: int, max_seconds: float | None
) -> Iterator[Floats]:
    count = 0
    for block_rate, frames in blocks:
        if (block_rate, frames.shape[1]) != (rate, channels):
            raise AudioError("the sample rate or the channels change in the middle of the file")
        count += len(frames)
        if max_seconds is not None and count > max_seconds * rate:
            raise LimitError(f"the audio is longer than the limit of {max_seconds:g} seconds")
        yield frames


def _mixed(blocks: Iterable[Floats], channels: int) -> Iterator[Floats]:
    mixer = Mixer(channels)
    yield from filter(len, map(mixer.push, blocks))
    if channels > 1 and len(rest := mixer.push(np.zeros((0, channels), np.float32), last=True)):
        yield rest


def _seekable(source: Source, stack: ExitStack) -> IO[bytes]:
    if isinstance(source, bytes | bytearray | memoryview):
        return io.BytesIO(source)
    if isinstance(source, str | os.PathLike):
        try:
            source = stack.enter_context(open(source, "rb"))  # noqa: PTH123, SIM115
        except OSError as error:
            raise AudioError(f"cannot open {error.filename}: {error.strerror}") from error
        except ValueError as error:
            raise AudioError(f"not a file name: {error}") from None
    if isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
        raise AudioError(
            f"audio must be a path, bytes or a binary file, not {type(source).__name__}"
        )
    if hasattr(source, "seekable") and source.seekable():
        return source
    from tempfile import SpooledTemporaryFile

    spool = stack.enter_context(SpooledTemporaryFile(_SPOOL_BYTES))  # noqa: SIM115
    shutil.copyfileobj(source, spool)
    spool.seek(0)
    return spool


def _decode(file: Window, rate: int | None, encoding: str | None) -> Blocks:
    if not file.size:
        raise AudioError("the file is empty")
    if identify(file.peek(0, SIGNATURE_BYTES)) is None and rate and encoding:
        decoder = RawDecoder(rate, encoding)
        yield from ((rate, decoder.feed(data)[:, None]) for data in _pieces(file))
        return
    container, file = _find_container(file)
    if file.peek(0, 4) == b"RIFF":
        with suppress(CompressedWavError):
            yield from _wav_blocks(file)
            return
    check_container(file, container)
    if container in _LIBSNDFILE and not (container == "ogg" and is_chained(file)):
        with suppress(UnsupportedError):
            yield from libsndfile_blocks(file)
            return
    if container in _READS_INNER_TAGS:
        check_inner_tags(file)
    yield from ffmpeg_blocks(file, container)


def _find_container(file: Window) -> tuple[str, Window]:
    file = skip_tags(file)
    head = file.peek(0, SIGNATURE_BYTES)
    if container := identify(head):
        return container, file
    if is_gsm(file):
        return "gsm", file
    if found := find_frames(file):
        return found
    if not head or (len(head) < SIGNATURE_BYTES and head.startswith((b"RIFF", b"FORM"))):
        raise AudioError("the file is truncated: it ends before its audio begins")
    raise AudioError(
        "not audio in a known format (WAV, FLAC, MP3, Ogg, WebM, M4A, AMR, AIFF, SPHERE...); "
        "for headerless audio, give both rate and encoding"
    )


def _wav_blocks(file: Window) -> Blocks:
    decoder = WavDecoder()
    for data in _pieces(file):
        samples = decoder.feed(data)
        yield decoder.rate, samples
    decoder.check_end()


def _pieces(file: Window) -> Iterator[bytes]:
    return (file.peek(offset, _READ_BYTES) for offset in range(0, file.size, _READ_BYTES))
