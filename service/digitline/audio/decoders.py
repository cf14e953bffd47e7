"""Compressed and less common formats, through libsndfile and FFmpeg, each imported on first use.

A decoder is a generator of (rate, mono block), so closing it frees the library's state.
"""

import io
from collections.abc import Generator, Iterator
from typing import IO, Any, NoReturn

import numpy as np

from digitline.arrays import Floats
from digitline.audio.samples import Mixer, check_layout, finite, to_floats
from digitline.errors import AudioError

Blocks = Generator[tuple[int, Floats], None, None]

BLOCK_SAMPLES = 1 << 16  # over all channels
_UNKNOWN_LENGTH = 1 << 62  # libsndfile reports at least this many frames for a streamed file
# FFmpeg opens every track's decoder to learn about it, and a picture can declare any size.
_CODECS = (
    "aac,ac3,adpcm_g722,adpcm_ima_qt,adpcm_ima_wav,adpcm_ms,alac,amrnb,amrwb,eac3,flac,g722,g726,"
    "g729,gsm,gsm_ms,libopus,mp2,mp2float,mp3,mp3float,opus,pcm_alaw,pcm_f32be,pcm_f32le,pcm_mulaw,"
    "pcm_s16be,pcm_s16le,pcm_s24be,pcm_s24le,pcm_s32be,pcm_s32le,pcm_u8,shorten,speex,vorbis,"
    "wmav1,wmav2"
)
_TAGS = (b"TAG", b"ID3", b"APETAGEX", b"LYRICS")  # the MP3 demuxer passes these on as packets


class UnsupportedError(AudioError):
    """libsndfile cannot read this file, though FFmpeg may."""


class Window(io.RawIOBase):
    """A file from `start` on, with no name to guess a format from.

    Seeks never raise: a damaged header sends the libraries anywhere, and their callbacks would
    print the exception rather than pass it on.
    """

    def __init__(self, file: IO[bytes], start: int) -> None:
        self._file, self._start = file, start
        self._position = 0
        self.size = max(file.seek(0, io.SEEK_END) - start, 0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = min(max((0, self._position, self.size)[whence] + offset, 0), 1 << 62)
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self.peek(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def peek(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes at `offset`, leaving the position as it is."""
        if offset >= self.size:
            return b""
        self._file.seek(self._start + offset)
        return self._file.read(count)

    def after(self, offset: int) -> "Window":
        """The rest of the file from `offset`."""
        return Window(self._file, self._start + offset)


def libsndfile_blocks(file: Window) -> Blocks:
    """Decodes with libsndfile. Raises UnsupportedError only before the first block."""
    import soundfile

    file.seek(0)
    try:
        sound = soundfile.SoundFile(file)
    except soundfile.LibsndfileError as error:
        raise UnsupportedError(error.error_string) from None
    with sound:
        if not 0 < sound.frames < _UNKNOWN_LENGTH or sound.subtype.startswith("MPEG"):
            raise UnsupportedError("the length is unknown")
        check_layout(sound.samplerate, sound.channels)
        mixer, left = Mixer(sound.channels), sound.frames
        while left:
            try:
                count = min(left, BLOCK_SAMPLES // sound.channels)
                frames = sound.read(count, "float32", always_2d=True)
            except soundfile.LibsndfileError as error:
                raise _damaged(error.error_string) from None
            if not len(frames):
                raise _damaged(f"{left} of its {sound.frames} samples are missing")
            left -= len(frames)
            yield sound.samplerate, mixer.push(finite(frames), last=not left)


def ffmpeg_blocks(file: Window, demuxer: str) -> Blocks:
    """Decodes the first audio track with one named demuxer, which can open nothing else."""
    import av

    file.seek(0)
    limits = {"protocol_whitelist": "none", "codec_whitelist": _CODECS, "max_streams": "32"}
    try:
        with av.open(
            file,
            "r",
            format=demuxer,
            container_options=limits,
            io_open=_refuse_to_open,
            metadata_errors="ignore",
        ) as container:
            if not container.streams.audio:
                raise AudioError("the file has no audio track")
            yield from _gather(_frames(container, container.streams.audio[0]))
    except av.FFmpegError as error:
        raise _damaged(error.strerror or "FFmpeg cannot decode it") from None


def _frames(container: Any, track: Any) -> Iterator[Any]:
    import av

    if track.codec_context is None or track.codec_context.name not in _CODECS.split(","):
        raise AudioError("the audio track's codec is not supported")
    track.codec_context.thread_count = 1
    for packet in container.demux(track):
        if packet.is_corrupt and container.format.name != "mp3":
            raise _damaged("a packet is incomplete")
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            if not bytes(packet).startswith(_TAGS):
                raise


def _gather(frames: Iterator[Any]) -> Blocks:
    """Joins a codec's short frames into blocks, since every stage has a cost for each call."""
    layout: tuple[int, int] | None = None
    mixer = Mixer(1)
    held: list[Any] = []
    size = 0
    for frame in frames:
        rate, channels = frame.sample_rate, frame.layout.nb_channels
        if layout is None:
            check_layout(rate, channels)
            layout, mixer = (rate, channels), Mixer(channels)
        elif layout != (rate, channels):
            raise AudioError("the sample rate or the channels change in the middle of the file")
        if size >= BLOCK_SAMPLES:
            yield rate, mixer.push(to_floats(np.concatenate(held)))
            held, size = [], 0
        samples = frame.to_ndarray()
        held.append(samples.T if frame.format.is_planar else samples.reshape(-1, channels))
        size += samples.size
    if layout is not None:
        yield layout[0], mixer.push(to_floats(np.concatenate(held)), last=True)


def _refuse_to_open(url: str, flags: int, options: dict[str, str]) -> NoReturn:
    raise AudioError("the file refers to another file, which is never opened")


def _damaged(detail: str) -> AudioError:
    return AudioError(f"the file is truncated or damaged: {detail.rstrip('.')}")
