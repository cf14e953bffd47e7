import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline.audio.samples import ArrayReader, Mixer, as_samples
from digitline.errors import AudioError
from tests.audio.formats import stereo
from tests.clips import FOUR, SEVEN

SAMPLES = FOUR.samples
INTEGERS = np.frombuffer(FOUR.pcm, "<i2")


@pytest.mark.parametrize(
    "array",
    [
        SAMPLES.astype(np.float64),
        np.repeat(SAMPLES, 2)[::2],
        INTEGERS,
        INTEGERS.astype(">i2"),
        INTEGERS.astype(np.int32) << 16,
        INTEGERS.astype(np.int32),
        (INTEGERS.astype(np.int32) + 32768).astype(np.uint16),
        INTEGERS.tolist(),
        SAMPLES[:, None],
        SAMPLES[None],
        stereo(SAMPLES, SAMPLES),
        stereo(SAMPLES, SAMPLES).T,
        stereo(SAMPLES, -SAMPLES),
        stereo(0, 2 * SAMPLES),
    ],
)
def test_arrays_of_any_type_and_layout(array):
    samples = as_samples(array)
    np.testing.assert_array_equal(samples, SAMPLES)
    assert samples.dtype == np.float32
    assert samples.flags.c_contiguous


@pytest.mark.parametrize("shape", [(0,), (0, 2), (1, 2), (33, 2)])
def test_a_short_chunk_keeps_its_length(shape):
    assert as_samples(np.ones(shape)).tolist() == [1] * shape[0]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        ([0.0, np.nan], "NaN"),
        (np.array([np.inf], np.float16), "infinite"),
        ([1e300], "from -1 to 1"),
        ([1 << 20], "16-bit scale"),
        (["one"], "integers or floats"),
        (np.zeros(9, complex), "integers or floats"),
        ([[1, 2], [3]], "not an array"),
        (0.5, "shape"),
        (np.zeros((99, 99)), "shape"),
        (np.zeros((9, 2, 2)), "shape"),
    ],
)
def test_a_bad_array_names_its_cause(array, cause):
    with pytest.raises(AudioError, match=cause):
        as_samples(array)


def test_two_talkers_are_both_kept():
    other = SEVEN.samples[: len(SAMPLES)]
    np.testing.assert_allclose(as_samples(stereo(SAMPLES, other)), (SAMPLES + other) / 2, atol=1e-3)


def test_opposite_dc_offsets_are_not_opposite_phase():
    mixed = as_samples(stereo(SAMPLES + 0.25, SAMPLES - 0.25))
    np.testing.assert_allclose(mixed, SAMPLES, atol=1e-6)


@given(st.integers(0, 99), st.integers(2, 4), st.lists(st.integers(0, 500), max_size=9))
def test_mixing_does_not_depend_on_the_chunking(seed, channels, cuts):
    frames = np.random.default_rng(seed).normal(size=(500, channels)).astype(np.float32)
    frames[100:, 1] = -frames[100:, 0]
    mixer = Mixer(channels)
    parts = [mixer.push(part) for part in np.split(frames, sorted(cuts))]
    mixed = np.concatenate([*parts, mixer.push(frames[:0], last=True)])
    np.testing.assert_array_equal(mixed, as_samples(frames))


def test_a_pause_in_32_bit_audio_is_not_taken_for_16_bit_samples():
    reader = ArrayReader()
    assert reader.read(np.int32([-(1 << 31)])) == -1
    assert reader.read(np.int32([1 << 14])) == 2.0**-17
