"""Notices where the line went dead in the middle of a number."""

from collections.abc import Sequence

from digitline.phrases import Gap
from digitline.result import Word

_BESIDE = 0.1  # s from a word, within which a gap may have taken a part of the speech
_ALIVE = 0.15  # s of background before the first word, which show that the line sends its silences
_LONGEST = 0.55  # s; a longer gap is more likely a pause that was not sent
_FADED = -72.0  # dB, the smallest step of mu-law; a noise suppressor fades out to less than this
_MID_WORD = 6.0  # dB below the caller's level; no word ends so loudly
_IN_WORD = 15.0  # the same; a noise gate shuts at less than this


def has_dropout(
    gaps: Sequence[Gap], words: Sequence[Word], caller_level: float, is_whole: bool
) -> bool:
    """Whether digital silence may have taken a word away, or from a whole number part of one."""
    faintest = max(_FADED, caller_level - _IN_WORD) if is_whole else _FADED
    start, end = words[0].start, words[-1].end
    earlier = [gap.end for gap in gaps if gap.start < start - _BESIDE or gap.start == 0]
    if start - max(earlier, default=0.0) < _ALIVE:
        return False
    for gap in gaps:
        if start - _BESIDE <= gap.start < end + _BESIDE and gap.level > faintest:
            touches = any(
                w.start < gap.end + _BESIDE and gap.start < w.end + _BESIDE for w in words
            )
            if touches and (
                gap.end - gap.start <= _LONGEST or gap.level > caller_level - _MID_WORD
            ):
                return True
    return False
