"""The wall clock's view of a call: how long its peer has been quiet, and what to make of that.

It counts ticks and never reads a clock, so that a stall of our own is not blamed on the peer.
"""

import math
from dataclasses import dataclass

from digitline.options import Options

TICK = 0.25  # seconds
LONGEST_STALL = 5.0  # seconds that a string waits for audio which may only be late
_PAUSE_AFTER = 0.5  # seconds, where the peer is known to be silent on purpose
_LEAST_PROGRESS = 0.1  # seconds of audio that restart the idle timeout; a trickle does not


@dataclass(frozen=True, kw_only=True)
class Gateway:
    """What a call must know of its gateway."""

    name: str  # in logs and metrics
    once: bool = False  # the first final ends the call
    stall_after: float | None = 1.0  # seconds with no input before any may count as silence
    may_pause: bool = False  # a peer that still answers may stop sending when its caller has
    starts_with_input: bool = False  # no time passes before the first audio or key


class WallClock:
    """Times are seconds. To fill is to tell the stream that quiet time has passed as silence."""

    def __init__(self, gateway: Gateway, options: Options) -> None:
        self.is_paused = False  # the peer is silent on purpose
        self.starved = 0.0  # since real progress
        self.unanswered = 0.0  # since any input, or any other sign that the peer is there
        self.filled = 0.0  # since any input
        self.filled_since_audio = 0.0
        self.all_filled = 0.0
        self._gateway, self._options = gateway, options
        self._runs = not gateway.starts_with_input
        self._has_audio = False
        self._had_input = False  # since the last tick
        self._quiet = 0.0
        self._progress_mark = 0.0

    def note_input(self) -> None:
        self._had_input = self._runs = True
        self._quiet = self.filled = self.unanswered = 0.0

    def note_audio(self) -> None:
        self.note_input()
        self._has_audio, self.is_paused, self.filled_since_audio = True, False, 0.0

    def note_key(self, key: str) -> None:
        self.starved = 0.0
        self.is_paused |= key == "#" or self._gateway.may_pause or not self._has_audio

    def note_pause(self) -> None:
        self.is_paused = self._runs = True

    def note_answer(self) -> None:
        self.unanswered = 0.0

    def unfilled(self, gap: float) -> float:
        """Takes a gap since the last audio, and returns the part that has not yet been filled."""
        passed = min(gap, self.filled_since_audio)
        self.filled_since_audio -= passed
        return gap - passed

    def tick(self, audio_seconds: float) -> None:
        self.starved += TICK
        if audio_seconds - self._progress_mark >= _LEAST_PROGRESS:
            self._progress_mark, self.starved = audio_seconds, 0.0
        if self._had_input:
            self._had_input = False
        elif self._runs:
            self._quiet += TICK
            self.unanswered += TICK

    @property
    def is_stalled(self) -> bool:
        after = self._gateway.stall_after
        return after is not None and self._quiet >= (_PAUSE_AFTER if self.is_paused else after)

    def should_wait(self, guess: str, time: float, has_final: bool) -> bool:
        """Whether to hold the stream's timers for late audio, given the string so far."""
        if self.is_paused or self._quiet >= LONGEST_STALL:
            return False
        if guess:
            return not self._options.is_complete(guess)
        return has_final or time + self._quiet < (self._options.no_input_timeout or math.inf)

    def fill(self) -> float:
        """The quiet time that the stream is now to be told of."""
        gap, self.filled = self._quiet - self.filled, self._quiet
        self.filled_since_audio += gap
        self.all_filled += gap
        return gap
