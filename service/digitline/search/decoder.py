"""What every decoder takes and gives."""

from typing import Protocol

from digitline.frames import Frames
from digitline.spans import Hypothesis


class Decoder(Protocol):
    """One stream's search, a phrase at a time. Built as `Decoder(model, max_length)`."""

    def push(self, frames: Frames) -> None:
        """Take the phrase's next frames."""

    def guess(self) -> tuple[str, ...]:
        """The likeliest words so far; none from a decoder that needs the whole phrase."""

    def finish(self) -> list[Hypothesis]:
        """Distinct word strings, best first, and make ready for the next phrase."""
