import io

import numpy as np
import pytest
import soundfile

from digitline.audio.g711 import alaw_decode, alaw_encode, mulaw_decode, mulaw_encode

LAWS = [("ULAW", mulaw_encode, mulaw_decode), ("ALAW", alaw_encode, alaw_decode)]
CODES = bytes(range(256))


@pytest.mark.parametrize(("law", "encode", "decode"), LAWS)
def test_every_code_decodes_as_libsndfile_has_it(law, encode, decode):
    expected, _ = soundfile.read(
        io.BytesIO(CODES), samplerate=8000, channels=1, subtype=law, format="RAW"
    )
    np.testing.assert_array_equal(decode(CODES), expected)
    np.testing.assert_array_equal(decode(encode(decode(CODES))), expected)


@pytest.mark.parametrize(("law", "encode", "decode"), LAWS)
def test_encoding_errs_by_half_a_step_and_clips(law, encode, decode):
    samples = np.linspace(-0.98, 0.98, 50_001, dtype=np.float32)
    np.testing.assert_allclose(decode(encode(samples)), samples, rtol=1 / 32, atol=9 / 32768)
    assert decode(encode(np.array([-9, 9]))).tolist() == [min(decode(CODES)), max(decode(CODES))]
