import numpy as np
import pytest

from digitline.errors import ModelError
from digitline.frames import Frames
from digitline.papers.root_mel import RootMel
from tests.clips import FOUR, RATE


def tone(hertz, level=0.1):
    return (level * np.sin(2 * np.pi * hertz * np.arange(RATE) / RATE)).astype(np.float32)


@pytest.mark.parametrize(("hertz", "band"), [(200, 0), (1132, 8), (3030, 16)])
def test_bands_are_centred_on_the_mel_scale(hertz, band):
    vectors = RootMel().analyse(tone(hertz), RATE).vectors
    assert vectors.shape == (100, 17)
    assert vectors[50].argmax() == band


def test_magnitudes_are_root_compressed():
    paper = RootMel(levelling=0)
    loud, quiet = (paper.analyse(tone(1132, level), RATE).vectors[50, 8] for level in (0.8, 0.1))
    assert loud / quiet == pytest.approx(8**0.66, rel=1e-3)


def test_levels_undo_the_compression():
    front_end = RootMel()
    loud, quiet = (front_end.analyse(tone(700, level), RATE).vectors for level in (1, 0.1))
    assert (front_end.levels(loud) - front_end.levels(quiet))[50] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("size", [7, 160, 3201])
def test_chunking_changes_nothing(size):
    def analyse(size):
        analyser, samples = RootMel().analyser(), FOUR.samples
        parts = [analyser.push(samples[at : at + size]) for at in range(0, len(samples), size)]
        return Frames.join([*parts, analyser.finish()])

    chunked, whole = analyse(size), analyse(10**6)
    assert np.array_equal(chunked.vectors, whole.vectors)
    assert np.array_equal(chunked.speech, whole.speech)


@pytest.mark.parametrize("value", [0, 1])
def test_silence_and_an_offset_give_positive_numbers(value):
    frames = RootMel().analyse(np.full(RATE, value, np.float32), RATE)
    assert (np.isfinite(frames.vectors) & (frames.vectors > 0)).all()
    assert not frames.speech[5:-5].any()


def test_bands_beyond_the_rate_are_refused():
    with pytest.raises(ModelError, match="highest"):
        RootMel(highest=5000)
