"""Key presses: counted once each, and read as a string."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from digitline.options import Options
from digitline.result import Alternative, Result, Word

END_KEY = "#"
# A gateway reports a key as its tone starts or as it ends, plus the network's delay.
ECHO_WINDOW = 0.8  # s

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
