"""What every local distance and every decoder takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

from digitline.arrays import Floats
from digitline.errors import ModelError
from digitline.frames import Frames, FrontEnd


class Distance(ABC):
    """A local distance's settings: a frozen dataclass that a model stores."""

    kind: ClassVar[str]
    front_end_kind: ClassVar[str | None] = None  # set by a distance that suits only one

    def check(self, front_end: FrontEnd) -> None:
        """Raise ModelError, with the reason, if this distance cannot compare such frames."""
        if self.front_end_kind not in (None, front_end.kind):
            raise ModelError(
                f"the {self.kind} distance compares {self.front_end_kind} frames, "
                f"not {front_end.kind} frames"
            )

    @abstractmethod
    def bind(self, references: Floats) -> Callable[[Floats], Floats]:
        """A function from input vectors to their distances [input frame, reference frame].

        References lie in the same space as the input, so that averaging vectors makes a template.
        """


class Span(NamedTuple):
    """A word matched to frames start to end - 1 of a phrase."""

    word: str
    template: int  # index in the model's templates
    start: int
    end: int
    cost: float  # distance summed over those frames


class Hypothesis(NamedTuple):
    """One way to read a phrase. `cost` is a distance summed over all the phrase's frames."""

    cost: float
    spans: tuple[Span, ...]


class Decoder(Protocol):
    """One stream's search, a phrase at a time. Built as `Decoder(model, max_length)`."""

    def push(self, frames: Frames) -> None:
        """Take the phrase's next frames."""

    def guess(self) -> tuple[str, ...]:
        """The likeliest words so far; none from a decoder that needs the whole phrase."""

    def finish(self) -> list[Hypothesis]:
        """Distinct word strings, best first, and make ready for the next phrase."""
