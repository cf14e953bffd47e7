"""Compressed and less common formats, through libsndfile and FFmpeg, each imported on first use."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import groupby
from typing import Any, NoReturn

import numpy as np

from digitline.arrays import Floats
from digitline.audio import mp4, transport_stream
from digitline.audio.recording import BLOCK_SAMPLES, Blocks
from digitline.audio.samples import check_layout, finite, to_floats
from digitline.audio.tracks import Track, side_by_side
from digitline.audio.window import Window
from digitline.errors import AudioError

MAX_TRACKS = 8
_LATEST_START = 3600  # s; tracks further apart than this run on separate clocks
_UNKNOWN_LENGTH = 1 << 62  # libsndfile reports at least this many frames for a streamed file
# FFmpeg opens every track's decoder to learn about it, and a picture can declare any size.
_CODECS = (
    "aac,aac_latm,ac3,adpcm_g722,adpcm_ima_oki,adpcm_ima_qt,adpcm_ima_wav,adpcm_ms,alac,amrnb,"
    "amrwb,eac3,flac,g722,g726,g726le,g729,gsm,gsm_ms,libopus,mp2,mp2float,mp3,mp3float,opus,"
    "pcm_alaw,pcm_f32be,pcm_f32le,pcm_f64be,pcm_f64le,pcm_mulaw,pcm_s16be,pcm_s16le,pcm_s24be,"
    "pcm_s24le,pcm_s32be,pcm_s32le,pcm_s8,pcm_u8,shorten,speex,vorbis,wmav1,wmav2"
)
# Phones send no speech frames in pauses, only 20 ms markers that FFmpeg's decoders refuse.
_AMR = {"amrnb": (8000, 8), "amrwb": (16000, 9)}  # rate, and how many frame types are speech
_TAGS = (b"TAG", b"ID3", b"APETAGEX", b"LYRICS")  # the MP3 demuxer passes these on as packets


class UnsupportedError(AudioError):
    """libsndfile cannot read this file, though FFmpeg may."""


class UnknownCodecError(AudioError):
    """FFmpeg has no name for a track's codec."""


def libsndfile_blocks(file: Window, **layout: Any) -> Blocks:
    """Decodes with libsndfile. Raises UnsupportedError only before the first block."""
    import soundfile

    file.seek(0)
    try:
        sound = soundfile.SoundFile(file, **layout)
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


def ffmpeg_blocks(
    file: Window, demuxer: str, *, every_track: bool = False, **options: str
) -> Blocks:
    """Decodes the audio tracks with one named demuxer, which can open nothing else.

    A track in an unsupported codec is an error if it is the only one, or with `every_track`.
    """
    import av

    try:
        with ExitStack() as stack:
            container = stack.enter_context(_open(file, demuxer, options))
            first, *others = tracks = _supported(container.streams.audio, every_track)
            if demuxer == "mpegts":
                transport_stream.check_packets(file, {stream.id for stream in container.streams})
            if not others:
                yield from _gather(_frames(container, first.index))
                return
            if demuxer == "mov":
                mp4.check_index(file, copies=len(tracks))
            # With a reader for each track, none waits in memory however they are interleaved.
            readers = [stack.enter_context(_open(file, demuxer, options)) for _ in others]
            lanes = zip([container, *readers], tracks, _delays(tracks), strict=True)
            yield from side_by_side(
                [Track(_gather(_frames(own, track.index)), delay) for own, track, delay in lanes]
            )
    except av.FFmpegError as error:
        raise _damaged(error.strerror or "FFmpeg cannot decode it") from None


def _open(file: Window, demuxer: str, options: dict[str, str]) -> Any:
    import av

    limits = {
        "protocol_whitelist": "none",
        "format_whitelist": demuxer,
        "codec_whitelist": _CODECS,
        "max_streams": "32",
    }
    return av.open(
        file.after(0),
        "r",
        format=demuxer,
        container_options=limits | options,
        io_open=_refuse_to_open,
        metadata_errors="ignore",
    )


def _supported(tracks: Sequence[Any], every_track: bool) -> list[Any]:
    if not tracks:
        raise AudioError("the file has no audio track")
    if len(tracks) > MAX_TRACKS:
        raise AudioError(f"the file has {len(tracks)} audio tracks, and the limit is {MAX_TRACKS}")
    codecs = [track.codec_context and track.codec_context.codec for track in tracks]
    known = [codec is not None and codec.name in _CODECS.split(",") for codec in codecs]
    if not any(known) or (every_track and not all(known)):
        codec = codecs[index := known.index(False)]
        where = f" of audio track {index + 1}" if len(tracks) > 1 else ""
        if codec is None:
            raise UnknownCodecError(f"the codec{where} is unknown, and not supported")
        raise AudioError(f"the codec{where}, {codec.name} ({codec.long_name}), is not supported")
    return [track for track, is_known in zip(tracks, known, strict=True) if is_known]


def _delays(tracks: Sequence[Any]) -> list[float]:
    """Seconds from the start of the earliest track to the start of each."""
    starts = [float((track.start_time or 0) * (track.time_base or 0)) for track in tracks]
    delays = [start - min(starts) for start in starts]
    return [delay if delay <= _LATEST_START else 0.0 for delay in delays]


def _frames(container: Any, index: int) -> Iterator[tuple[int, Floats]]:
    """(rate, samples[frames, channels]) for each of the codec's frames."""
    import av

    track = container.streams[index]
    codec = track.codec_context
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
