"""The caller's gate, on a tone whose level is set frame by frame."""

import numpy as np
import pytest

from digitline._native.gate import Gate

HOP = 100
WORD, OTHER = [0, 0, 1], [0, 1, 0]


def tone(levels):
    """At half the sample rate, which the gate's high-pass raises by 0.7 dB."""
    gains = 10 ** (np.repeat(levels, HOP) / 20)
    return (gains * np.resize([1, -1], len(gains))).astype(np.float32)


def kept(levels, posterior=WORD):
    gate = Gate(HOP, 2, 23)
    gate.measure(tone(levels))
    speech = np.ones(len(levels), bool)
    gate.mute(np.tile(np.float32(posterior), (len(levels), 1)), speech)
    return speech


@pytest.mark.parametrize("size", [7, 100, 1234])
def test_levels_and_gaps_do_not_depend_on_chunks(size):
    samples, gate = tone([-20] * 10 + [-np.inf] * 12 + [-40] * 10), Gate(HOP, 2, 23)
    for at in range(0, len(samples), size):
        gate.measure(samples[at : at + size])
    assert list(gate.gaps) == [(11, 22, pytest.approx(-19.3, abs=0.1))]
    assert gate.levels(5, 30)[[0, 10, 20]] == pytest.approx([-19.3, -120, -39.3], abs=0.1)
    assert gate.levels(31, 34).tolist()[1:] == [-np.inf] * 2


def test_speech_far_below_the_caller_is_muted_until_they_are_forgotten():
    speech = kept([-20] * 20 + [-50] * 260)
    assert speech[:30].all()
    assert not speech[32:230].any()
    assert speech[235:].all()


@pytest.mark.parametrize(
    ("levels", "posterior"),
    [
        ([-20] * 20 + [-40] * 50, WORD),
        ([-10] * 5 + [-50] * 50, WORD),
        ([0] * 20 + [-50] * 50, OTHER),
    ],
    ids=["a dropping voice", "a bang", "a shout that is no number"],
)
def test_what_mutes_nothing(levels, posterior):
    assert kept(levels, posterior).all()
