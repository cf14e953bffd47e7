"""Writes samples as the files that people have."""

import io
import struct
from fractions import Fraction

import av
import numpy as np
import soundfile
import soxr

from tests.clips import RATE


def libsndfile(samples, container="WAV", subtype=None, rate=RATE, **options):
    file = io.BytesIO()
    soundfile.write(
        file, soxr.resample(samples, RATE, rate), rate, subtype, format=container, **options
    )
    return file.getvalue()


class Pipe(io.RawIOBase):
    """A file that cannot seek, so that a writer cannot go back to fill in lengths."""

    def __init__(self, data=b""):
        self.contents = io.BytesIO(data)

    def readable(self):
        return True

    def writable(self):
        return True

    def readinto(self, buffer):
        return self.contents.readinto(buffer)

    def write(self, data):
        return self.contents.write(data)


def ffmpeg(
    samples,
    container,
    codec,
    rate=48000,
    *,
    streamed=False,
    layout="mono",
    bit_rate=64000,
    **options,
):
    file = Pipe() if streamed else io.BytesIO()
    with av.open(file, "w", format=container, container_options=options) as output:
        track = output.add_stream(codec, rate=rate, layout=layout)
        track.bit_rate = bit_rate
        output.mux(track.encode(_frame(samples, rate)))
        output.mux(track.encode(None))
    return (file.contents if streamed else file).getvalue()


def tracks(container, codec, *parts):
    """A file with an audio track for each (samples, rate, start in seconds[, its own codec])."""
    file = io.BytesIO()
    with av.open(file, "w", format=container) as output:
        streams = [output.add_stream([codec, *p[3:]][-1], rate=p[1], layout="mono") for p in parts]
        for stream, (samples, rate, start, *_) in zip(streams, parts, strict=True):
            frame = _frame(samples, rate)
            frame.pts, frame.time_base = round(start * rate), Fraction(1, rate)
            output.mux(stream.encode(frame) + stream.encode(None))
    return file.getvalue()


def _frame(samples, rate):
    resampled = soxr.resample(samples, RATE, rate)[None]
    frame = av.AudioFrame.from_ndarray(resampled, format="flt", layout="mono")
    frame.sample_rate, frame.pts = rate, 0
    return frame


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + b"\0" * (len(body) % 2)


def wav(pcm, *, before=b"", after=b"", data_size=None, riff_size=None, rate=RATE, channels=1):
    """A 16-bit WAV with extra chunks around its audio, or with wrong lengths."""
    layout = chunk(b"fmt ", struct.pack("<HHIIHH", 1, channels, rate, 0, 2, 16))
    size = len(pcm) if data_size is None else data_size
    body = b"WAVE" + layout + before + b"data" + struct.pack("<I", size) + pcm + after
    return b"RIFF" + struct.pack("<I", len(body) if riff_size is None else riff_size) + body


def stereo(left, right):
    return np.stack(np.broadcast_arrays(left, right), axis=1).astype(np.float32)


# Files that know their own length, or whose framing shows a cut.
WRITERS = {
    "wav-8": lambda x: libsndfile(x, "WAV", "PCM_U8"),
    "wav-16": libsndfile,
    "wav-24": lambda x: libsndfile(x, "WAV", "PCM_24", 44100),
    "wav-32": lambda x: libsndfile(x, "WAV", "PCM_32", 11025),
    "wav-float": lambda x: libsndfile(x, "WAV", "FLOAT", 96000),
    "wav-double": lambda x: libsndfile(x, "WAV", "DOUBLE"),
    "wav-6667": lambda x: libsndfile(x, rate=6667),
    "wav-mulaw": lambda x: libsndfile(x, "WAV", "ULAW"),
    "wav-alaw": lambda x: libsndfile(x, "WAV", "ALAW"),
    "wav-gsm": lambda x: libsndfile(x, "WAV", "GSM610"),
    "wav-adpcm": lambda x: libsndfile(x, "WAV", "IMA_ADPCM", 22050),
    "wav-g722": lambda x: ffmpeg(x, "wav", "g722", 16000),
    "wav-extensible": lambda x: libsndfile(x, "WAVEX", "PCM_24", 48000),
    "wav-big-endian": lambda x: libsndfile(x, endian="BIG"),
    "rf64": lambda x: libsndfile(x, "RF64"),
    "w64": lambda x: libsndfile(x, "W64"),
    "aiff": lambda x: libsndfile(x, "AIFF", rate=22050),
    "au": lambda x: libsndfile(x, "AU", "ULAW"),
    "caf": lambda x: libsndfile(x, "CAF"),
    "sphere": lambda x: libsndfile(x, "NIST", rate=20000),
    "sphere-mulaw": lambda x: libsndfile(x, "NIST", "ULAW"),
    "flac": lambda x: libsndfile(x, "FLAC", rate=16000),
    "flac-streamed": lambda x: ffmpeg(x, "flac", "flac", 16000, streamed=True),
    "vorbis": lambda x: libsndfile(x, "OGG", "VORBIS", 22050),
    "opus": lambda x: libsndfile(x, "OGG", "OPUS", 16000),
    "ogg-flac": lambda x: ffmpeg(x, "ogg", "flac", 16000),
    "mp3": lambda x: ffmpeg(x, "mp3", "libmp3lame", 44100, layout="stereo"),
    "mp3-bare": lambda x: ffmpeg(x, "mp3", "libmp3lame", 16000, streamed=True, id3v2_version="0"),
    "aac": lambda x: ffmpeg(x, "adts", "aac", 16000),
    "wma": lambda x: ffmpeg(x, "asf", "wmav2", 22050),
    "avi": lambda x: ffmpeg(x, "avi", "pcm_s16le", 16000),
    "ts": lambda x: ffmpeg(x, "mpegts", "mp2"),
    "m2ts": lambda x: ffmpeg(x, "mpegts", "ac3", mpegts_m2ts_mode="1"),
    "mov-pcm": lambda x: ffmpeg(x, "mov", "pcm_s16be", 16000),
    "webm": lambda x: ffmpeg(x, "webm", "libopus"),
    "webm-from-a-browser": lambda x: ffmpeg(x, "webm", "libopus", streamed=True, live="1"),
    "m4a": lambda x: ffmpeg(x, "ipod", "aac", 44100),
    "m4a-lossless": lambda x: ffmpeg(x, "ipod", "alac", 16000),
    "mp4-from-a-browser": lambda x: ffmpeg(
        x, "mp4", "aac", 24000, streamed=True, movflags="empty_moov", frag_duration="500000"
    ),
}
