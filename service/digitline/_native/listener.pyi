from typing import Protocol

from digitline._native.dot import Surprisals
from digitline._native.gate import Gate
from digitline._native.levels import LevelBuilder
from digitline._native.lpc import Autocorrelator, Envelope
from digitline._native.network import Network
from digitline._native.resample import Interpolator
from digitline.arrays import Flags, Floats
from digitline.model.settings import PhraseSettings

class Phraser:
    is_open: bool
    least_to_close: int
    def __init__(self, settings: PhraseSettings, width: int) -> None: ...
    def push(
        self, vectors: Floats, speech: Flags
    ) -> list[tuple[int, tuple[Floats, Flags], int | None, bool]]: ...

class Classifier:
    def __init__(
        self,
        autocorrelator: Autocorrelator,
        envelope: Envelope,
        network: Network,
        look_ahead: int,
        silence_threshold: float,
    ) -> None: ...
    def push(self, samples: Floats) -> tuple[Floats, Flags]: ...
    def finish(self) -> tuple[Floats, Flags]: ...

class _Reporter(Protocol):
    def began(self, onset: int) -> None: ...
    def search(self, vectors: Floats, speech: Flags) -> None: ...
    def guess(self, position: int) -> None: ...
    def ended(self, first: int, onset: int, speech_end: int, stop: int) -> None: ...

class Listener:
    def __init__(
        self,
        reporter: _Reporter,
        phraser: Phraser,
        resampler: Interpolator,
        classifier: Classifier | None,
        gate: Gate | None,
        search: tuple[Surprisals, LevelBuilder] | None,
        guesses: bool,
    ) -> None: ...
    def push(self, samples: Floats) -> None: ...
    def finish(self) -> None: ...
    def push_frames(self, vectors: Floats, speech: Flags) -> None: ...
    def cut(self) -> None: ...
