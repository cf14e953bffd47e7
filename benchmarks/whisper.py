"""Whisper base, whole, with a digit prompt: the general recogniser to compare against."""

import os
import re

import soxr

from benchmarks import needs
from digitline.arrays import Floats
from digitline.reading.number_words import guess
from digitline.vocabulary import DIGIT_NAMES

_PROMPT = "Digits: 4 0 7 1 9 3 8 2 6 5."
_TOKENS = 200


class Whisper:
    """In faster-whisper: int8, greedy, one thread. WHISPER_BASE may name a folder with a copy."""

    def __init__(self) -> None:
        library, source = needs.module("faster_whisper"), os.environ.get("WHISPER_BASE") or "base"
        try:
            self._model = library.WhisperModel(source, compute_type="int8", cpu_threads=1)
        except (OSError, RuntimeError, ValueError) as error:
            raise SystemExit(
                "this benchmark needs Systran/faster-whisper-base: set WHISPER_BASE to a folder "
                f"with a copy ({type(error).__name__} from {source})"
            ) from None

    def digits(self, samples: Floats, rate: int) -> str:
        """The numerals and number words in its transcript, with all else left out."""
        segments, _ = self._model.transcribe(
            soxr.resample(samples, rate, 16000),
            language="en",
            initial_prompt=_PROMPT,
            max_new_tokens=_TOKENS,
            beam_size=1,
            temperature=0,
            without_timestamps=True,
        )
        tokens = re.findall("[a-z]+|[0-9]", " ".join(part.text for part in segments).lower())
        return guess(
            [DIGIT_NAMES[int(token)] if token.isdigit() else token for token in tokens], {}
        )

    def digit_ends(self, samples: Floats, rate: int, digits: str) -> list[float]:
        """The second at which each of these digits ends, by forced alignment. Up to 30 s."""
        model = self._model
        features = model.feature_extractor(soxr.resample(samples, rate, 16000))
        encoded = model.encode(needs.module("faster_whisper.audio").pad_or_trim(features))
        tokenizer = needs.module("faster_whisper.tokenizer").Tokenizer(
            model.hf_tokenizer, multilingual=True, task="transcribe", language="en"
        )
        text = tokenizer.encode("".join(f" {digit}," for digit in digits))
        (words,) = model.find_alignment(tokenizer, [text], encoded, features.shape[1] - 1)
        return [float(word["end"]) for word in words if word["word"].strip().isdecimal()]
