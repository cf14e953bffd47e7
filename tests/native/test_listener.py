"""The first pass in one native call, against its stages run one after another."""

from itertools import pairwise

import numpy as np
import pytest

from digitline._native.dot import Surprisals
from digitline._native.listener import Listener, Phraser
from digitline.audio.resample import Resampler
from digitline.features import phrases
from digitline.first_pass import FirstPass
from digitline.model.catalog import load_named
from digitline.options import Options
from digitline.phrases import Phrase, candidates_of
from digitline.search.level_building import LevelBuilding
from tests.clips import FOUR, RATE, SEVEN

AUDIO = np.concatenate([FOUR.samples, SEVEN.samples[: 2 * RATE]])  # it ends in mid-phrase


def stage_by_stage(model):
    decoder, found = LevelBuilding(model), []
    for piece in phrases.Phraser(model.phrases).push(model.front_end.analyse(AUDIO, RATE)):
        if piece.onset is not None:
            found.append(None)
        decoder.push(piece.frames)
        if piece.closes:
            found[-1] = decoder.finish()
    found[-1] = found[-1] or decoder.finish()
    return [candidates_of(strings, model.calibration.temperature) for strings in found]


@pytest.mark.parametrize("name", ["default", "lpc"])
@pytest.mark.parametrize("cuts", [(), (0, 1, 1, 99, 5000, 5001, 20_000)])
def test_it_gives_the_phrases_of_its_stages(name, cuts):
    model = load_named(name)
    first_pass = FirstPass(model, RATE, Options(correction="none"), caller_only=False)
    chunks = [AUDIO[start:stop] for start, stop in pairwise([0, *cuts, len(AUDIO)])]
    news = [item for chunk in chunks for item in first_pass.push(chunk)] + first_pass.finish()
    assert [item.candidates for item in news if isinstance(item, Phrase)] == stage_by_stage(model)


@pytest.mark.parametrize("frames", [0, 1, 5, 8, 11])
def test_distances_for_any_count_of_frames(frames):
    random = np.random.default_rng(0)
    references = (random.random((5, 16), np.float32) * np.tri(5, 16, 1, "f"))[[3, 0, 3, 1, 4, 2, 0]]
    vectors = random.random((frames, 16), np.float32)
    expected = -np.log(vectors @ references.T)
    np.testing.assert_allclose(Surprisals(references)(vectors), expected, atol=1e-5)


def test_stages_that_do_not_fit_are_refused():
    model, resampler = load_named("default"), Resampler(RATE, RATE)
    narrow, search = Phraser(model.phrases, 16), LevelBuilding(model).kernels
    with pytest.raises(ValueError, match="do not fit the phraser"):
        Listener(None, narrow, resampler, model.front_end.classifier(), None, None, False)
    with pytest.raises(ValueError, match="do not fit the frames"):
        Listener(None, narrow, resampler, None, None, search, False)
    listener = Listener(None, narrow, resampler, None, None, None, False)
    with pytest.raises(ValueError, match="takes only frames"):
        listener.push(AUDIO)
    with pytest.raises(ValueError, match="must have 16 numbers"):
        listener.push_frames(np.zeros((2, 15), np.float32), np.ones(2, bool))
