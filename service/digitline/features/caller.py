"""Tells the caller from voices far behind them, as the audio arrives."""

from digitline._native.gate import Gate
from digitline.arrays import Floats
from digitline.features.learned import Learned
from digitline.model.parts import FrontEnd

# dB below the caller's vowels. Words nearer than this are judged later, with the whole string.
_DEPTH = 23.0
_LOOK_AHEAD = 10  # frames that the gate needs


def caller_gate(front_end: FrontEnd) -> Gate | None:
    """One stream's gate; None for a front end that cannot tell a word from a bang."""
    if not isinstance(front_end, Learned) or front_end.look_ahead < _LOOK_AHEAD:
        return None
    return Gate(round(front_end.period * front_end.rate), front_end.first_word_class, _DEPTH)


def frame_levels(samples: Floats, hop: int, count: int) -> Floats:
    """The levels in dB of a recording's first `count` frames, as the gate measures them."""
    gate = Gate(hop, 0, _DEPTH)
    gate.measure(samples)
    return gate.levels(0, count)
