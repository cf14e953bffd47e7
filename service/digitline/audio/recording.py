"""An open recording, which can be read from its start any number of times."""

from collections.abc import Callable, Generator, Iterable, Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from digitline.arrays import Floats
from digitline.audio.samples import Mixer
from digitline.errors import AudioError, LimitError

# (rate, samples[frames, channels]). Closing the generator frees the decoder's state.
Blocks = Generator[tuple[int, Floats], None, None]

BLOCK_SAMPLES = 1 << 16  # over all channels


class Audio:
    """A recording's `rate` in Hz and its `channels`. Iterating is one pass over float32 blocks."""

    def __init__(self, decode: Callable[[], Blocks], max_seconds: float | None, mix: bool) -> None:
        self.max_seconds = max_seconds
        self.seconds = 0.0  # the furthest that any pass has read
        self._decode, self._mix = decode, mix
        self._blocks = decode()
        self._first = next((block for block in self._blocks if len(block[1])), None)
        if self._first is None:
            raise AudioError("the audio is empty: the file has no samples")
        self.rate, self.channels = self._first[0], self._first[1].shape[1]

    def __iter__(self) -> Iterator[Floats]:
        return self._pass

    def frames(self) -> Iterator[Floats]:
        """Blocks [frames, channels] from the start. It ends any earlier pass."""
        first, self._first = self._first, None
        if first is not None:
            return self._checked(chain([first], self._blocks))
        self.close()
        self._blocks = self._decode()
        return self._checked(self._blocks)

    def close(self) -> None:
        """Free the decoder."""
        self._blocks.close()

    @cached_property
    def _pass(self) -> Iterator[Floats]:
        return mixed(self.frames(), self.channels) if self._mix else self.frames()

    def _checked(self, blocks: Iterable[tuple[int, Floats]]) -> Iterator[Floats]:
        count = 0
        for rate, frames in blocks:
            if not len(frames):
                continue
            check_unchanged((self.rate, self.channels), rate, frames)
            count += len(frames)
            if self.max_seconds is not None and count > self.max_seconds * rate:
                raise LimitError(
                    f"the audio is longer than the limit of {self.max_seconds:g} seconds"
                )
            self.seconds = max(self.seconds, count / rate)
            yield frames


def check_unchanged(layout: tuple[int, int], rate: int, frames: Floats) -> None:
    """Refuse a block whose rate and channels are not those of the blocks before it."""
    if (rate, frames.shape[1]) != layout:
        raise AudioError("the sample rate or the channels change in the middle of the file")


def mixed(blocks: Iterable[Floats], channels: int, channel: int | None = None) -> Iterator[Floats]:
    """Blocks [frames, channels] as mono: one `channel`, or the mix of all."""
    mixer = Mixer(channels, channel)
    yield from filter(len, map(mixer.push, blocks))
    if channels > 1 and len(rest := mixer.push(np.zeros((0, channels), np.float32), last=True)):
        yield rest
