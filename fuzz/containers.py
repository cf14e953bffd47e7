"""What the targets for files share. A file goes through our parsers, then the real decoder."""

from contextlib import suppress

import numpy as np

from digitline.audio.files import open_audio
from digitline.audio.samples import MAX_CHANNELS, MAX_RATE, MIN_RATE
from digitline.errors import DigitlineError
from tests.audio.formats import WRITERS
from tests.clips import FOUR

SOUND = FOUR.samples[4000:5200]  # short, so that most changes land in the framing
_LONGEST = 2  # s


def written(*names: str) -> list[bytes]:
    return [WRITERS[name](SOUND) for name in names]


def check_file(data: bytes, name: str | None = None) -> None:
    with (
        suppress(DigitlineError),
        open_audio(data, max_seconds=_LONGEST, mix=False, name=name) as audio,
    ):
        assert MIN_RATE <= audio.rate <= MAX_RATE
        assert 1 <= audio.channels <= MAX_CHANNELS
        for block in audio:
            assert (block.dtype, block.shape[1]) == (np.float32, audio.channels)
            assert np.isfinite(block).all()
