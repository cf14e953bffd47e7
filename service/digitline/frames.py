"""What every front end takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from digitline.arrays import Flags, Floats
from digitline.audio.resample import resample


@dataclass(frozen=True, slots=True)
class Frames:
    """Consecutive frames. Frame i of a stream stands for the time from i to i + 1 periods."""

    vectors: Floats  # [frame, feature], C order
    speech: Flags  # [frame]: does it stand out from the background?

    def __len__(self) -> int:
        return len(self.speech)

    def __getitem__(self, span: slice) -> "Frames":
        return Frames(self.vectors[span], self.speech[span])

    @staticmethod
    def join(parts: Sequence["Frames"]) -> "Frames":
        """One or more parts, end to end."""
        if len(parts) == 1:
            return parts[0]
        return Frames(
            np.concatenate([part.vectors for part in parts]),
            np.concatenate([part.speech for part in parts]),
        )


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
