from itertools import cycle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline.audio.files import read_audio
from digitline.audio.g711 import alaw_encode, mulaw_encode
from digitline.audio.raw import ENCODINGS, RawDecoder
from digitline.errors import AudioError, OptionError
from tests.audio.formats import chunk, libsndfile, stereo, wav
from tests.clips import FOUR

SAMPLES = FOUR.samples[4000:6048]
PCM = FOUR.pcm[8000:12096]
ENCODED = {
    "pcm_s16le": PCM,
    "pcm_s16be": np.frombuffer(PCM, "<i2").astype(">i2").tobytes(),
    "pcm_f32le": SAMPLES.astype("<f4").tobytes(),
    "mulaw": mulaw_encode(SAMPLES),
    "alaw": alaw_encode(SAMPLES),
}
WAVS = {
    "plain": wav(PCM, rate=16000),
    "chunks": wav(PCM, before=chunk(b"LIST", b"odd"), after=chunk(b"LIST", b"INFO" * 9)),
    "streamed": wav(PCM, data_size=0, riff_size=36),
    "a header on every piece": wav(PCM[:1000]) + wav(PCM[1000:]),
    "24-bit stereo": libsndfile(stereo(SAMPLES, -SAMPLES), "WAVEX", "PCM_24"),
    "mu-law": libsndfile(SAMPLES, "WAV", "ULAW"),
}


def feed(decoder, data, sizes):
    blocks, at = [], 0
    for size in cycle(sizes):
        blocks.append(decoder.feed(data[at : at + size]))
        at += size
        if at >= len(data):
            return np.concatenate(blocks)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("sizes", [[1], [319], [3201], [0, 7]])
def test_each_encoding_in_pieces_of_any_size(encoding, sizes):
    samples = feed(RawDecoder(8000, encoding), ENCODED[encoding], sizes)
    assert samples.dtype == np.float32
    np.testing.assert_allclose(samples, SAMPLES, rtol=1 / 30, atol=3e-4 * encoding.endswith("law"))


@pytest.mark.parametrize("name", WAVS)
@pytest.mark.parametrize("size", [1, 319, 3201])
def test_a_wav_header_overrides_the_rate_and_the_encoding(name, size):
    expected, rate = read_audio(WAVS[name])
    decoder = RawDecoder(44100, "alaw")
    np.testing.assert_array_equal(feed(decoder, WAVS[name], [size]), expected)
    np.testing.assert_allclose(expected, SAMPLES, atol=0.02)
    assert decoder.rate == rate


@given(st.binary(max_size=60), st.integers(12, 60), st.integers(1, 50))
def test_a_damaged_header_has_the_same_effect_however_it_is_cut(damage, at, size):
    data = WAVS["chunks"][:at] + damage + WAVS["chunks"][at + len(damage) : 400]

    def outcome(size):
        try:
            return feed(RawDecoder(8000, "mulaw"), data, [size]).tolist()
        except AudioError as error:
            return str(error)

    assert outcome(size) == outcome(len(data))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.array([0, 0, 0, np.nan], "<f4").tobytes(), "NaN"),
        (np.array([0, 0, 0, -np.inf], "<f4").tobytes(), "infinite"),
        (libsndfile(SAMPLES, "WAV", "GSM610"), "must hold PCM"),
        (libsndfile(SAMPLES, "OGG", "OPUS"), "send it whole"),
        (wav(PCM) + wav(PCM, rate=16000), "changes the format"),
        (b"RIFF\0\0\0\0WAVEfmt \xff\xff\xff\x7f" + bytes(99), "damaged"),
        (b"RIFF\0\0\0\0WAVE" + bytes(200_000), "never reaches the audio"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_stream_names_its_cause(data, cause):
    with pytest.raises(AudioError, match=cause):
        RawDecoder(8000, "pcm_f32le").feed(data)


@pytest.mark.parametrize(
    ("rate", "encoding"), [(0, "mulaw"), (1e9, "mulaw"), (np.nan, "mulaw"), (8000, "opus")]
)
def test_bad_settings_fail_at_construction(rate, encoding):
    with pytest.raises(OptionError):
        RawDecoder(rate, encoding)
