"""What every front end takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from digitline.arrays import Flags, Floats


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
