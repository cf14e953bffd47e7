"""Compressed and less common formats, through libsndfile and FFmpeg, each imported on first use.

A decoder generates (rate, samples[frames, channels]); closing it frees the library's state.
"""

from collections.abc import Generator, Iterator
from itertools import groupby
from typing import Any, NoReturn

import numpy as np

from digitline.arrays import Floats
from digitline.audio.samples import check_layout, finite, to_floats
from digitline.audio.window import Window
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
# Phones send no speech frames in pauses, only 20 ms markers that FFmpeg's decoders refuse.
_AMR = {"amrnb": (8000, 8), "amrwb": (16000, 9)}  # rate, and how many frame types are speech
_TAGS = (b"TAG", b"ID3", b"APETAGEX", b"LYRICS")  # the MP3 demuxer passes these on as packets


class UnsupportedError(AudioError):
    """libsndfile cannot read this file, though FFmpeg may."""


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
        left = sound.frames
        while left:
            try:
                count = min(left, BLOCK_SAMPLES // sound.channels)
                frames = sound.read(count, "float32", always_2d=True)
            except soundfile.LibsndfileError as error:
                raise _damaged(error.error_string) from None
            if not len(frames):
                raise _damaged(f"{left} of its {sound.frames} samples are missing")
            left -= len(frames)
            yield sound.samplerate, finite(frames)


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


def _frames(container: Any, track: Any) -> Iterator[tuple[int, Floats]]:
    """(rate, samples[frames, channels]) for each of the codec's frames."""
    import av

    codec = track.codec_context
    if codec is None or codec.name not in _CODECS.split(","):
        raise AudioError("the audio track's codec is not supported")
    codec.thread_count = 1
    for packet in container.demux(track):
        if codec.name in _AMR and packet.size:
            rate, speech_types = _AMR[codec.name]
            if bytes(packet)[0] >> 3 & 15 >= speech_types:
                yield rate, np.zeros((rate // 50, 1), np.float32)
                continue
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            if bytes(packet).startswith(_TAGS):
                continue
            raise
        for frame in frames:
            check_layout(frame.sample_rate, frame.layout.nb_channels)
            yield frame.sample_rate, to_floats(_frame_samples(frame))


def _frame_samples(frame: Any) -> Any:
    samples = frame.to_ndarray()
    return samples.T if frame.format.is_planar else samples.reshape(-1, frame.layout.nb_channels)


def _gather(frames: Iterator[tuple[int, Floats]]) -> Blocks:
    """Joins a codec's short frames into blocks, since every stage has a cost for each call."""
    for (rate, _), run in groupby(frames, lambda frame: (frame[0], frame[1].shape[1])):
        held: list[Floats] = []
        size = 0
        for _, samples in run:
            if size >= BLOCK_SAMPLES:
                yield rate, np.concatenate(held)
                held, size = [], 0
            held.append(samples)
            size += samples.size
        yield rate, np.concatenate(held)


def _refuse_to_open(url: str, flags: int, options: dict[str, str]) -> NoReturn:
    raise AudioError("the file refers to another file, which is never opened")


def _damaged(detail: str) -> AudioError:
    return AudioError(f"the file is truncated or damaged: {detail.rstrip('.')}")
