"""Key presses: counted once each, and read as a string."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from digitline.options import Options
from digitline.result import Alternative, Result, Word

END_KEY = "#"
# A gateway reports a key as its tone starts or as it ends, plus the network's delay.
ECHO_WINDOW = 0.8  # s
# How near to a key a near miss is taken for a lost key: outside the entry, by the caller's pace.
_BESIDE = (0.4, 1.5)  # s, the least and the most
_AMONG = 3.0  # s

Route = Literal["tone", "event"]


@dataclass(slots=True, eq=False)
class Press:
    """One key going down. `end` is infinite while its tone sounds."""

    key: str
    route: Route
    start: float
    end: float = math.inf


class Echoes:
    """Pairs off presses that arrive both as a tone and as a gateway's event."""

    def __init__(self) -> None:
        self._unpaired: deque[Press] = deque(maxlen=64)

    def is_echo(self, press: Press) -> bool:
        """Whether this press has already come by the other route. Each has at most one echo."""
        for earlier in self._unpaired:
            same = earlier.key == press.key and earlier.route != press.route
            if same and press.start <= earlier.end + ECHO_WINDOW:
                self._unpaired.remove(earlier)
                return True
        self._unpaired.append(press)
        return False

    def supplied(self, lost: Sequence[Press], presses: Sequence[Press]) -> bool:
        """Whether each lost tone has an event of its own, in its right place among the presses."""
        events = [press for press in self._unpaired if press.route == "event"]
        tones = [press.start for press in presses if press.route == "tone"]
        for miss in lost:
            for event in events:
                early, late = sorted((miss.start, event.start))
                near = miss.start - ECHO_WINDOW <= event.start <= miss.end + ECHO_WINDOW
                if near and not any(early < start < late for start in tones):
                    events.remove(event)
                    break
            else:
                return False
        return True


def lost_keys(near_misses: Sequence[Press], presses: Sequence[Press]) -> list[Press]:
    """The near misses that lie among the presses or just beside them."""
    starts = sorted(press.start for press in presses)
    slowest = max((later - earlier for earlier, later in pairwise(starts)), default=0)
    beside = min(max(1.5 * slowest, _BESIDE[0]), _BESIDE[1])
    lost = []
    for miss in near_misses:
        reach = _AMONG if starts[0] < miss.start < starts[-1] else beside
        if any(miss.start - reach < p.end and p.start < miss.end + reach for p in presses):
            lost.append(miss)
    return lost


def keyed_digits(presses: Sequence[Press]) -> str:
    """The digits among the keys."""
    return "".join(press.key for press in presses if press.key.isdigit())


def keyed_result(presses: Sequence[Press], options: Options, now: float) -> Result:
    """The result of an entry that ended at `now`. Keys are certain, so no format repairs them."""
    words = tuple(
        Word(press.key, round(press.start, 3), round(min(press.end, now), 3), 1.0)
        for press in presses
    )
    digits = keyed_digits(presses)
    if len(digits) < len(presses):
        reason = "not a number"
    elif not options.accepts(digits):
        reason = "wrong length or format"
    else:
        return Result(digits, "match", 1.0, words, source="keys")
    alternatives = (Alternative(digits, 1.0),) if digits else ()
    return Result("", "no-match", 0.0, words, alternatives, source="keys", reason=reason)
