"""The rule for lost audio, which holds at every gateway: half a number is never a match.

A string that audio was lost from, or that ended because the audio broke off, is refused unless
the options prove that nothing can be missing from it.
"""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from digitline.endpointing.timers import Timers
from digitline.options import Options
from digitline.result import Final, refused

LOST = "audio was lost"
BROKE_OFF = "the audio broke off"

# On dev-adults a hole of 60 ms made 1% of strings wrong, 100 ms 7% and 200 ms 33%.
_HARMLESS = 0.065  # s lost
_BURST = 0.3  # s: holes this close together count as one
_FINISHED = 0.4  # s of silence after a word; 95% of pauses within dev-adults are under 0.2 s
_ROUNDING = 0.002  # s, in a final's time
_HOLES_KEPT = 64


class _Hole(NamedTuple):
    """In the stream's time. `lost` is the seconds missing from it."""

    start: float
    end: float
    lost: float


class LostAudio:
    """What one call's audio lacks, and which of its finals that spoils."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._longest_pause = Timers.of(options).incomplete
        self._holes: deque[_Hole] = deque(maxlen=_HOLES_KEPT)
        self._burst = _Hole(-math.inf, -math.inf, 0.0)
        self._broke_at = math.inf
        self._is_orderly = False
        self._split_a_string = False

    def lose(self, start: float, end: float, seconds: float) -> None:
        """Notes that this many seconds of audio, between these times, never came."""
        burst = self._burst
        if start - burst.end > _BURST:
            burst = _Hole(start, end, 0.0)
        self._burst = _Hole(burst.start, end, burst.lost + seconds)
        if self._burst.lost > _HARMLESS:
            if self._holes and self._holes[-1].start == burst.start:
                self._holes.pop()
            self._holes.append(self._burst)

    def break_off(self, time: float, *, orderly: bool) -> None:
        """Notes that the audio stops here with no word that it has ended.

        It is `orderly` if that is how this protocol's peers pause or hang up. The silence that did
        arrive after the last word then shows whether the caller had finished.
        """
        self._broke_at, self._is_orderly = min(time, self._broke_at), orderly

    def resume(self, time: float) -> None:
        """Notes that the peer is back. If a string was given up on, this may be the rest of it."""
        if self._split_a_string:
            self.lose(time, time, math.inf)
        self._broke_at, self._split_a_string = math.inf, False

    def judge(self, final: Final) -> Final:
        """The final, or a refusal in its place."""
        result = final.result
        is_cut = result.status != "no-input" and self._is_cut(final)
        digits = result.digits or next((guess.digits for guess in result.alternatives), "")
        if result.status != "no-input":
            if self._has_hole(final) and not self._is_whole(digits):
                final = _refused(final, LOST)
            elif is_cut and not self._options.is_complete(digits):
                final = _refused(final, BROKE_OFF)
        self._split_a_string |= is_cut and final.result.status != "match"
        return final

    def _is_cut(self, final: Final) -> bool:
        if final.time < self._broke_at - _ROUNDING:
            return False
        words = final.result.words
        if not self._is_orderly or final.result.source == "keys":
            return True
        return bool(words) and self._broke_at - words[-1].end < _FINISHED

    def _has_hole(self, final: Final) -> bool:
        """Whatever was said in a hole before the longest pause was no part of this string."""
        words = final.result.words
        since = words[0].start - self._longest_pause if words else -math.inf
        return any(hole.end >= since and hole.start <= final.time for hole in self._holes)

    def _is_whole(self, digits: str) -> bool:
        """Whether no longer string that the options take could lose digits and become this one."""
        longest, allowed = self._options.lengths[1], self._options.allowed
        if longest is not None and len(digits) >= longest:
            return True
        return allowed is not None and not any(_lies_within(digits, other) for other in allowed)


def _lies_within(digits: str, longer: str) -> bool:
    rest = iter(longer)
    return len(longer) > len(digits) and all(digit in rest for digit in digits)


def _refused(final: Final, reason: str) -> Final:
    return replace(final, result=refused(final.result, reason))
