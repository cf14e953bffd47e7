from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from digitline.features.phrases import Phraser
from digitline.frames import Frames
from digitline.model.settings import PhraseSettings


def phrases(flags, cuts=()):
    """Each phrase as (onset, first frame, last frame)."""
    numbers = np.arange(len(flags), dtype=np.float32)[:, None]
    frames = Frames(numbers, np.array([flag == "#" for flag in flags], bool))
    phraser, found = Phraser(PhraseSettings(onset=2, lead=3, gap=4)), []
    for start, end in pairwise([0, *sorted(cuts), len(flags)]):
        for piece in phraser.push(frames[start:end]):
            assert piece.frames.vectors[0, 0] == piece.first
            last = piece.first + len(piece.frames) - 1
            opening = found.pop()[:2] if piece.onset is None else (piece.onset, piece.first)
            found.append((*opening, last))
    return found


def test_a_phrase_keeps_its_lead_bridges_short_gaps_and_ignores_clicks():
    assert phrases("#.......###...##......#....##") == [(8, 5, 19), (27, 24, 28)]


def test_endless_speech_is_cut_at_a_pause_if_there_is_one():
    assert phrases("#" * 1200 + "..." + "#" * 2100) == [
        (0, 0, 1202),
        (1203, 1203, 3202),
        (3203, 3203, 3302),
    ]


@given(st.lists(st.sampled_from(["#", ".", "...", "#" * 400]), max_size=25), st.data())
def test_chunks_change_nothing(runs, data):
    flags = "".join(runs)
    assert phrases(flags, data.draw(st.lists(st.integers(0, len(flags))))) == phrases(flags)
    assert phrases(flags, range(len(flags))) == phrases(flags)
