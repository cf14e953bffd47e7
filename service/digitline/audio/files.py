"""Recordings in any common format, read as float32 in constant memory."""

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import PurePath
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from digitline.arrays import Floats
from digitline.audio.containers import check_container, codec_tag, is_chained, is_gsm
from digitline.audio.decoders import (
    UnknownCodecError,
    UnsupportedError,
    ffmpeg_blocks,
    libsndfile_blocks,
)
from digitline.audio.headerless import Headerless, headerless_blocks, is_text, named_format
from digitline.audio.mpeg import check_inner_tags, find_frames, skip_tags
from digitline.audio.raw import check_encoding
from digitline.audio.recording import BLOCK_SAMPLES, Audio, Blocks
from digitline.audio.samples import ArrayReader, as_samples, check_rate
from digitline.audio.signatures import SIGNATURE_BYTES, identify
from digitline.audio.transport_stream import packet_size
from digitline.audio.wav import CompressedWavError, WavDecoder
from digitline.audio.window import Window
from digitline.errors import AudioError, OptionError

__all__ = ["Audio", "Source", "as_samples", "find_container", "open_audio", "read_audio"]

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]

_SPOOL_BYTES = 1 << 24  # of a pipe, kept in memory; the rest goes to an unnamed temporary file
_LIBSNDFILE = {"wav", "w64", "flac", "ogg", "aiff", "nistsphere", "au", "caf"}
_READS_INNER_TAGS = {"wav", "aiff", "asf", "aac"}
_MPEG_EXTENSIONS = (".aac", ".mp2", ".mp3")


@contextmanager
def open_audio(
    source: Source | NDArray[Any],
    *,
    rate: int | None = None,
    encoding: str | None = None,
    max_seconds: float | None = None,
    mix: bool = True,
    name: str | None = None,
) -> Iterator[Audio]:
    """Opens a path, a file's bytes, a binary file, or an array at `rate`.

    Blocks are mono. With `mix=False` they are [frames, channels], and no track may be left out.
    The format is told by the content, or else by the extension of `name` (by default the
    source's own), or else by `rate` (Hz) and `encoding`. Opening and iterating raise AudioError
    for what cannot be read, and LimitError past `max_seconds`.
    """
    rate = None if rate is None else check_rate(rate)
    encoding = None if encoding is None else check_encoding(encoding)
    with ExitStack() as stack:
        if isinstance(source, np.ndarray | list | tuple):
            if rate is None:
                raise OptionError("an array of samples needs its rate, such as rate=8000")
            decode = partial(_array_blocks, ArrayReader().read_channels(source), rate)
        else:
            file, extension = _seekable(source, stack), _extension(name or source)
            decode = partial(_decode, Window(file, file.tell()), extension, rate, encoding, not mix)
        yield stack.enter_context(closing(Audio(decode, max_seconds, mix)))


def read_audio(
    source: Source,
    *,
    rate: int | None = None,
    encoding: str | None = None,
    max_seconds: float | None = None,
) -> tuple[Floats, int]:
    """A whole recording, as mono, and its rate. The arguments are those of `open_audio`."""
    with open_audio(source, rate=rate, encoding=encoding, max_seconds=max_seconds) as audio:
        return np.concatenate(list(audio)), audio.rate


def _extension(source: object) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return PurePath(os.fsdecode(name)).suffix.lower() if isinstance(name, str | os.PathLike) else ""


def _array_blocks(frames: Floats, rate: int) -> Blocks:
    if not len(frames):
        raise AudioError("the audio is empty: the array has no samples")
    for start in range(0, len(frames), BLOCK_SAMPLES):
        yield rate, frames[start : start + BLOCK_SAMPLES]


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


def _decode(
    file: Window, extension: str, rate: int | None, encoding: str | None, every_track: bool
) -> Blocks:
    if not file.size:
        raise AudioError("the file is empty")
    if held := _headerless(file, extension, rate, encoding):
        yield from headerless_blocks(file, held)
        return
    container, file = find_container(file)
    if container == "wav" and file.peek(0, 4) == b"RIFF":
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
    try:
        yield from ffmpeg_blocks(file, container, every_track=every_track)
    except UnknownCodecError as error:
        tag = codec_tag(file, container)
        raise AudioError(f"{error}; its tag is {tag}" if tag else str(error)) from None


def _headerless(
    file: Window, extension: str, rate: int | None, encoding: str | None
) -> Headerless | None:
    """What the file holds, if its content does not say and its name or the user does."""
    if _certain_container(file):
        return None
    if named := named_format(extension, rate, encoding):
        if is_text(file.peek(0, 512)):
            raise AudioError(f"not audio: the file is named {extension}, but holds text")
        return named
    # Samples can pass for a few MPEG frames, so those count only under their own name.
    if not (rate and encoding) or (extension in _MPEG_EXTENSIONS and find_frames(file)):
        return None
    return Headerless(encoding, rate)


def _certain_container(file: Window) -> str | None:
    if container := identify(file.peek(0, SIGNATURE_BYTES)):
        return container
    return "gsm" if is_gsm(file) else "mpegts" if packet_size(file) else None


def find_container(file: Window) -> tuple[str, Window]:
    """FFmpeg's name for the format that the content shows, and the file from where it begins."""
    file = skip_tags(file)
    head = file.peek(0, SIGNATURE_BYTES)
    if container := _certain_container(file):
        return container, file
    if found := find_frames(file):
        return found
    if not head or (len(head) < SIGNATURE_BYTES and head.startswith((b"RIFF", b"FORM"))):
        raise AudioError("the file is truncated: it ends before its audio begins")
    raise AudioError(
        "not audio in a known format (WAV, FLAC, MP3, Ogg, WebM, M4A, AMR, AIFF, SPHERE...); "
        "for headerless audio, give both rate and encoding, or an extension such as .ulaw or .sln16"
    )


def _wav_blocks(file: Window) -> Blocks:
    decoder = WavDecoder()
    for data in file.pieces():
        samples = decoder.feed(data)
        yield decoder.rate, samples
    decoder.check_end()
