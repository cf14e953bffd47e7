"""The integer encoder, against the same weights in floating point."""

import numpy as np
import pytest
from scipy.special import erf, softmax

from digitline.audio.resample import resample
from digitline.features import encoder, encoder_weights
from tests.clips import FOUR, RATE
from tests.conftest import needs_encoder

pytestmark = needs_encoder


def exact(bands):
    read = encoder_weights.read(encoder_weights.weights_file())

    def gelu(x):
        return x * (1 + erf(x / 2**0.5)) / 2

    def linear(x, name):
        matrix = read(f"{name}/weight")
        return x.reshape(len(x), -1) @ matrix.reshape(len(matrix), -1).T + read(f"{name}/bias")

    def norm(x, name):
        x = (x - x.mean(1, keepdims=True)) / np.sqrt(x.var(1, keepdims=True) + 1e-5)
        return x * read(f"{name}layer_norm/gamma") + read(f"{name}layer_norm/beta")

    x = bands.T
    for name, stride in ("conv1", 1), ("conv2", 2):
        padded = np.pad(x, ((1, 1), (0, 0)))
        x = gelu(linear(np.stack([padded[:-2], x, padded[2:]], axis=2)[::stride], name))
    x += read("position_encodings/encodings")[: len(x)]
    for block in range(6):
        part = f"layer_{block}/self_attention/"
        heads = linear(norm(x, part), f"{part}linear_0").reshape(len(x), 3, 8, 64)
        queries, keys, values = heads.transpose(1, 2, 0, 3)
        attended = softmax(queries @ keys.mT / 8, axis=2) @ values
        x += linear(attended.transpose(1, 0, 2), f"{part}linear_1")
        part = f"layer_{block}/ffn/"
        x += linear(gelu(linear(norm(x, part), f"{part}linear_0")), f"{part}linear_1")
    return norm(x, "")


def test_it_follows_the_exact_encoder():
    samples = resample(FOUR.samples, RATE, encoder.RATE)
    bands = encoder.log_mel(samples[: len(samples) // 160 * 160])
    expected, found = exact(bands), encoder.load_encoder().encode_bands(bands)
    assert len(expected) > 96  # more than one strip of rows
    assert np.std((found - expected) / expected.std(axis=0)) < 0.2


@pytest.mark.parametrize("count", [1, 161, 49 * 160, round(encoder.LONGEST * encoder.RATE)])
def test_any_length_gives_a_finite_row_for_each_step(count):
    encoded = encoder.load_encoder().encode(np.zeros(count, np.float32))
    assert encoded.shape == (-(-count // 160), 512)
    assert np.isfinite(encoded).all()


def test_more_than_it_has_positions_for_is_refused():
    with pytest.raises(ValueError, match="1 to 1500 pairs"):
        encoder.load_encoder().encode(np.zeros(30 * encoder.RATE, np.float32))
