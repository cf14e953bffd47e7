"""What a model's front end and local distance must offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Protocol

from digitline.arrays import Floats
from digitline.audio.resample import resample
from digitline.errors import ModelError
from digitline.frames import Frames


class Analyser(Protocol):
    """One stream's front end. Its frames do not depend on how the samples were cut."""

    def push(self, samples: Floats) -> Frames:
        """Take samples at the front end's rate, full scale 1, and return the frames now ready."""

    def finish(self) -> Frames:
        """Return the frames still held back."""


class FrontEnd(ABC):
    """A front end's settings: a frozen dataclass that a model stores and its streams share."""

    kind: ClassVar[str]
    rate: int  # Hz

    @property
    @abstractmethod
    def period(self) -> float:
        """Seconds from one frame to the next."""

    @property
    @abstractmethod
    def width(self) -> int:
        """Numbers in a frame."""

    @property
    @abstractmethod
    def delay(self) -> float:
        """Seconds of audio past a frame's end that are needed to compute it."""

    @abstractmethod
    def analyser(self) -> Analyser:
        """Fresh state for one stream."""

    def analyse(self, samples: Floats, rate: int) -> Frames:
        """The frames of a whole recording at any rate."""
        analyser = self.analyser()
        return Frames.join([analyser.push(resample(samples, rate, self.rate)), analyser.finish()])

    def before_training(self) -> "FrontEnd":
        """The nearest front end that can run while its learned parts are still missing."""
        return self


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
