"""Recordings in any common format, read as mono float32 in constant memory."""

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import IO

import numpy as np

from digitline.arrays import Floats
from digitline.audio.decoders import (
    Blocks,
    UnsupportedError,
    Window,
    ffmpeg_blocks,
    libsndfile_blocks,
)
from digitline.audio.raw import RawDecoder, check_encoding
from digitline.audio.samples import as_samples, check_rate
from digitline.audio.signatures import SIGNATURE_BYTES, identify
from digitline.audio.wav import CompressedWavError, WavDecoder
from digitline.errors import AudioError, LimitError, OptionError

__all__ = ["Audio", "Source", "as_samples", "open_audio", "read_audio"]

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]

_READ_BYTES = 1 << 17
_SPOOL_BYTES = 1 << 24  # of a pipe, kept in memory; the rest goes to an unnamed temporary file
_LIBSNDFILE = {"wav", "w64", "flac", "ogg", "aiff", "nistsphere", "au", "caf"}


class Audio:
    """An open recording: its `rate` in Hz, and one pass over its mono float32 blocks."""

    def __init__(self, blocks: Blocks, max_seconds: float | None) -> None:
        self._blocks = (block for block in blocks if len(block[1]))
        self._next = next(self._blocks, None)
        if self._next is None:
            raise AudioError("the audio is empty: the file has no samples")
        self.rate = self._next[0]
        self._max_seconds = max_seconds
        self._count = 0

    def __iter__(self) -> Iterator[Floats]:
        return self

    def __next__(self) -> Floats:
        _, samples = self._next or next(self._blocks)
        self._next = None
        self._count += len(samples)
        if self._max_seconds is not None and self._count > self._max_seconds * self.rate:
            raise LimitError(f"the audio is longer than the limit of {self._max_seconds:g} seconds")
        return samples


@contextmanager
def open_audio(
    source: Source,
    *,
    rate: int | None = None,
    encoding: str | None = None,
    max_seconds: float | None = None,
) -> Iterator[Audio]:
    """Opens a path, a file's bytes or a binary file, telling the format from the content.

    `rate` (Hz) and `encoding` describe headerless audio; a header overrides them. Opening and
    iterating raise AudioError for what cannot be read, and LimitError past `max_seconds`.
    """
    rate = None if rate is None else check_rate(rate)
    encoding = None if encoding is None else check_encoding(encoding)
    with ExitStack() as stack:
        file = _seekable(source, stack)
        blocks = stack.enter_context(closing(_decode(Window(file, file.tell()), rate, encoding)))
        yield Audio(blocks, max_seconds)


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


def _seekable(source: Source, stack: ExitStack) -> IO[bytes]:
    if isinstance(source, bytes | bytearray | memoryview):
        return io.BytesIO(source)
    if isinstance(source, str | os.PathLike):
        try:
            source = stack.enter_context(open(source, "rb"))  # noqa: PTH123, SIM115
        except OSError as error:
            raise AudioError(f"cannot open {os.fspath(source)}: {error.strerror}") from error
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
    head = file.peek(0, SIGNATURE_BYTES)
    container = identify(head)
    if container is None and rate is not None and encoding is not None:
        decoder = RawDecoder(rate, encoding)
        yield from ((rate, decoder.feed(data)) for data in _pieces(file))
        return
    if container == "wav" and head.startswith(b"RIFF"):
        try:
            yield from _wav_blocks(file)
            return
        except CompressedWavError:
            pass
    if container in (None, "mp3"):
        container = "mp3"
    if container in _LIBSNDFILE:
        try:
            yield from libsndfile_blocks(file)
            return
        except UnsupportedError:
            pass
    yield from ffmpeg_blocks(file, container)


def _wav_blocks(file: Window) -> Blocks:
    decoder = WavDecoder()
    for data in _pieces(file):
        samples = decoder.feed(data)
        yield decoder.rate, samples
    yield decoder.rate, decoder.finish()


def _pieces(file: Window) -> Iterator[bytes]:
    return (file.peek(offset, _READ_BYTES) for offset in range(0, file.size, _READ_BYTES))
