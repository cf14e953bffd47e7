from dataclasses import replace

import numpy as np
import pytest

from digitline import AudioError, Recognizer
from digitline.audio.resample import resample
from digitline.model.catalog import load_named
from digitline.training.learned.enroll import adapt
from tests.clips import FOUR, RATE, SEVEN


def test_a_word_of_the_users_own_is_heard_among_digits():
    word = FOUR.samples[::-1].copy()  # speech backwards is no word the model knows
    takes = [("star", resample(word, RATE, rate), RATE) for rate in (7700, 8300)]
    base = load_named("default")
    model = replace(adapt(base, takes), meanings={"star": "99"})
    audio = np.concatenate([SEVEN.samples, np.zeros(2000, np.float32), word])
    assert Recognizer(model).recognize(audio, rate=RATE, min_confidence=0).digits == "052841199"
    assert Recognizer(base).recognize(audio, rate=RATE).status == "no-match"
    assert Recognizer(model).recognize(FOUR.path).digits == FOUR.digits


def test_takes_change_how_a_number_word_is_heard():
    base = Recognizer()
    five = base.recognize(FOUR.path).words[1]
    said = FOUR.samples[round(five.start * RATE) : round(five.end * RATE)]
    taught = Recognizer(adapt(base.model, [("four", said, RATE)] * 2))
    heard = [one.recognize(said, rate=RATE, min_confidence=0).digits for one in (base, taught)]
    assert heard == ["5", "4"]


def test_silent_takes_are_refused():
    with pytest.raises(AudioError, match="no speech was heard in a take of 'star'"):
        adapt(load_named("default"), [("star", np.zeros(RATE, np.float32), RATE)] * 2)
