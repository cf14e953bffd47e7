"""The start of a stream, WAV header or not: finite samples, the same however the bytes are cut."""

import io

import numpy as np
import soundfile

from digitline.audio.raw import ENCODINGS, RawDecoder
from digitline.audio.samples import check_rate
from digitline.errors import DigitlineError


def seeds() -> list[bytes]:
    def wav(kind: str, subtype: str, channels: int) -> bytes:
        file = io.BytesIO()
        samples = np.linspace(-0.5, 0.5, 12 * channels).reshape(-1, channels)
        soundfile.write(file, samples, 16000, subtype, format=kind)
        return b"\0\6" + file.getvalue()

    subtypes = ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")
    return [wav("WAV", subtype, 1) for subtype in subtypes] + [wav("WAVEX", "PCM_16", 2)]


def check(data: bytes) -> None:
    if len(data) < 3:
        return
    encoding = ENCODINGS[data[0] % len(ENCODINGS)]
    whole, cut = (_decoded(data[2:], encoding, size) for size in (len(data), data[1] + 1))
    assert (whole is None) == (cut is None)
    if whole is not None:
        np.testing.assert_array_equal(whole, cut)


def _decoded(data: bytes, encoding: str, size: int) -> np.ndarray | None:
    decoder = RawDecoder(8000, encoding)
    try:
        blocks = [decoder.feed(data[start : start + size]) for start in range(0, len(data), size)]
    except DigitlineError:
        return None
    samples = np.concatenate(blocks)
    assert (samples.dtype, samples.ndim) == (np.float32, 1)
    assert np.isfinite(samples).all()
    check_rate(decoder.rate)
    return samples
