"""Takes one party's echo out of another's channel.

A line returns a faint, late copy of each party on the other's channel. Recognition does not go by
loudness, so it would hear both numbers on both channels, and they would agree.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from digitline.arrays import Floats

_LONGEST_LAG = 20  # frames, of about 32 ms
_SPEECH_RANGE = 10 ** (-25 / 20)  # under the source's loudest frame
_LOUDEST_ECHO = 10 ** (-8 / 20)
_TOLERANCE = 10 ** (4 / 20)  # a frame this near the usual ratio follows the source
_FOLLOWING = 0.6  # the share of the source's speech that an echo follows
_MARGIN = 10 ** (8 / 20)  # over the expected echo: anything louder is the party's own
_SMEAR = 2  # frames on each side
_OWN_SPEECH = 3  # frames on each side of it are kept, for weak onsets and endings
_FEWEST_FRAMES = 10


def without_echo(
    blocks: Iterable[Floats], frame: int, own: Floats, sources: Sequence[Floats]
) -> Iterator[Floats]:
    """Mono blocks, silenced where they hold only the others' echo.

    `own` and `sources` are each party's amplitude for every `frame` samples.
    """
    echoes = [echo for source in sources if (echo := _expected_echo(own, source)) is not None]
    if not echoes:
        yield from blocks
        return
    background, ceiling = np.percentile(own, 5), _MARGIN * np.sum(echoes, axis=0)
    speaks = _widened((own > ceiling) & (own > _MARGIN * background), _OWN_SPEECH)
    kept, position = speaks | (ceiling <= background), 0
    for block in blocks:
        frames = np.arange(position, position + len(block)) // frame
        position += len(block)
        yield block * kept.take(frames, mode="clip")


def _expected_echo(own: Floats, source: Floats) -> Floats | None:
    """The amplitude of the source's echo in each frame, if `own` follows it at some lag."""
    loud = np.flatnonzero(source > _SPEECH_RANGE * source.max())
    best, echo = _FOLLOWING, None
    for lag in range(_LONGEST_LAG + 1):
        heard = loud[loud + lag < len(own)]
        if len(heard) < _FEWEST_FRAMES:
            break
        ratios = own[heard + lag] / source[heard]
        usual = np.median(ratios)
        following = np.mean((ratios > usual / _TOLERANCE) & (ratios < usual * _TOLERANCE))
        if following > best and usual < _LOUDEST_ECHO:
            best, echo = following, usual * np.pad(source, (lag, 0))[: len(own)]
    return None if echo is None else _widened(echo, _SMEAR)


def _widened(values: np.ndarray, reach: int) -> np.ndarray:
    return np.asarray(sliding_window_view(np.pad(values, reach), 2 * reach + 1).max(axis=1))
