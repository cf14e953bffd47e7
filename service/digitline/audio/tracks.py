"""A file's audio tracks side by side, as the channels of one recording."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from digitline.arrays import Floats
from digitline.audio.recording import BLOCK_SAMPLES, Blocks, check_unchanged
from digitline.audio.resample import Resampler
from digitline.audio.samples import check_layout


class Track(NamedTuple):
    """One track's audio, which begins `delay` seconds into the recording."""

    blocks: Iterator[tuple[int, Floats]]
    delay: float


def side_by_side(tracks: Sequence[Track]) -> Blocks:
    """The tracks at the highest of their rates. Silence fills in before and after each."""
    begun = [(track, first) for track in tracks if (first := next(track.blocks, None))]
    if not begun:
        return
    rate = max(first[0] for _, first in begun)
    widths = [first[1].shape[1] for _, first in begun]
    check_layout(rate, sum(widths))
    size = BLOCK_SAMPLES // sum(widths)
    lanes = [_in_blocks_of(size, _converted(track, first, rate)) for track, first in begun]
    while True:
        parts = [next(lane, None) for lane in lanes]
        length = max(0 if part is None else len(part) for part in parts)
        if not length:
            return
        block = np.zeros((length, sum(widths)), np.float32)
        for part, width, end in zip(parts, widths, np.cumsum(widths), strict=True):
            if part is not None:
                block[: len(part), end - width : end] = part
        yield rate, block


def _converted(track: Track, first: tuple[int, Floats], rate: int) -> Iterator[Floats]:
    own_rate, channels = first[0], first[1].shape[1]
    for left in range(round(track.delay * rate), 0, -BLOCK_SAMPLES):
        yield np.zeros((min(left, BLOCK_SAMPLES), channels), np.float32)
    resamplers = [Resampler(own_rate, rate) for _ in range(channels) if own_rate != rate]
    for block_rate, frames in chain([first], track.blocks):
        check_unchanged((own_rate, channels), block_rate, frames)
        if resamplers:
            pairs = zip(resamplers, frames.T, strict=True)
            frames = np.stack([resampler.push(own) for resampler, own in pairs], axis=1)
        yield frames
    if resamplers:
        yield np.stack([resampler.finish() for resampler in resamplers], axis=1)


def _in_blocks_of(size: int, blocks: Iterator[Floats]) -> Iterator[Floats]:
    held: Floats | None = None
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        while len(held) >= size:
            yield held[:size]
            held = held[size:]
    if held is not None:
        yield held
