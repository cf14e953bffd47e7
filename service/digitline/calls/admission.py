"""Whether a worker has room for one more call or upload. What it has taken is never degraded."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from digitline.calls.refusals import OverloadedError
from digitline.calls.settings import Settings
from digitline.calls.wall_clock import TICK

Kind = Literal["streams", "uploads"]

_LATE_FOR = 1.0  # seconds of lag without a break, after which the worker counts as overloaded
_FEW_CALLS = 16  # with no more than this, lag comes from outside and refusing would not help


class Admission:
    """A call takes 1/max_streams of a worker, or 1/max_two_pass_streams if that is more."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._most_two_pass = min(settings.max_two_pass_streams, settings.max_streams)
        self._open = {"streams": 0, "uploads": 0}
        self._two_pass = 0  # of the open streams
        self._late_for = 0.0

    @property
    def is_busy(self) -> bool:
        return any(self._open.values())

    @property
    def load(self) -> float:
        """The share of the worker that its live calls take."""
        return self._cost(self._open["streams"], self._two_pass)

    def check(self, kind: Kind) -> None:
        """Raises OverloadedError if there is no room for even the cheapest of this kind."""
        settings = self._settings
        most = settings.max_streams if kind == "streams" else settings.max_uploads
        if self._open[kind] >= most:
            raise OverloadedError(
                f"this worker is at its limit of {most} {kind}: try again shortly"
            )
        if kind == "streams":
            self._check_cost(self._open[kind] + 1, self._two_pass)
        if self._late_for >= _LATE_FOR and self._open["streams"] > _FEW_CALLS:
            raise OverloadedError(
                "this worker is barely keeping up with its calls: try again shortly"
            )

    @contextmanager
    def holding(self, kind: Kind) -> Iterator[None]:
        self._open[kind] += 1
        try:
            yield
        finally:
            self._open[kind] -= 1

    @contextmanager
    def second_pass(self) -> Iterator[None]:
        """Holds the further room that a stream needs for it. Raises OverloadedError."""
        self._check_cost(self._open["streams"], self._two_pass + 1)
        self._two_pass += 1
        try:
            yield
        finally:
            self._two_pass -= 1

    def note_lag(self, lag: float) -> None:
        """Takes how many seconds late the worker is, once a tick."""
        late = TICK + min(lag, TICK)  # capped, so that one long pause is not an overload
        self._late_for = self._late_for + late if 0 < self._settings.max_lag < lag else 0.0

    def _cost(self, streams: int, two_pass: int) -> float:
        most, most_two_pass = self._settings.max_streams, self._most_two_pass
        # One division, so that a full worker comes to exactly 1.
        return ((streams - two_pass) * most_two_pass + two_pass * most) / (most * most_two_pass)

    def _check_cost(self, streams: int, two_pass: int) -> None:
        if self._cost(streams, two_pass) > 1:
            most, most_two_pass = self._settings.max_streams, self._most_two_pass
            raise OverloadedError(
                f"this worker is full, as it carries {most_two_pass} calls with the second pass "
                f"or {most} without: try again shortly"
            )
