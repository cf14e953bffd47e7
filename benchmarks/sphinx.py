"""PocketSphinx with a digit-loop grammar, the recogniser that the benchmarks compare against."""

from pathlib import Path

import numpy as np
import soxr

from benchmarks import needs
from digitline.arrays import Floats
from digitline.vocabulary import DIGIT_WORDS

Decoder = needs.module("pocketsphinx").Decoder

DIGIT_MODEL = Path("/usr/share/pocketsphinx/test/data/tidigits")  # Debian: pocketsphinx-testdata
RATE = 16000
_GRAMMAR = f"#JSGF V1.0; grammar digits; public <digits> = ({' | '.join(DIGIT_WORDS)})+;"


class Sphinx:
    """Its TIDIGITS model, or its general US English one."""

    def __init__(self, digit_model: bool) -> None:
        files = {}
        if digit_model:
            if not DIGIT_MODEL.exists():
                raise SystemExit("PocketSphinx's digit model is in Debian's pocketsphinx-testdata")
            files = {"hmm": str(DIGIT_MODEL / "hmm"), "dict": str(DIGIT_MODEL / "lm/tidigits.dic")}
        self._decoder = Decoder(lm=None, samprate=RATE, bestpath=False, loglevel="FATAL", **files)
        self._decoder.add_jsgf_string("digits", _GRAMMAR)
        self._decoder.activate_search("digits")

    def digits(self, pcm: bytes) -> str:
        """For 16-bit samples at RATE."""
        self._decoder.start_utt()
        self._decoder.process_raw(pcm, full_utt=True)
        self._decoder.end_utt()
        found = self._decoder.hyp()
        return "".join(DIGIT_WORDS[word] for word in found.hypstr.split()) if found else ""


def to_pcm(samples: Floats, rate: int) -> bytes:
    """What `Sphinx.digits` takes."""
    scaled = 32768 * (samples if rate == RATE else soxr.resample(samples, rate, RATE))
    return np.rint(scaled).clip(-32768, 32767).astype("<i2").tobytes()
