"""Whisper base, whole, with a digit prompt: the general recogniser to compare against."""

import re

import soxr

from benchmarks import needs
from digitline.arrays import Floats
from digitline.features.encoder_weights import weight_files
from digitline.reading.number_words import guess
from digitline.vocabulary import DIGIT_NAMES

_PROMPT = "Digits: 4 0 7 1 9 3 8 2 6 5."
_TOKENS = 200


class Whisper:
    """In faster-whisper, with the weights that the second pass uses: int8, greedy, one thread."""

    def __init__(self) -> None:
        library = needs.module("faster_whisper")
        parts = weight_files()
        names = ("config.json", "tokenizer.json", "vocabulary.txt")
        files = {name: parts[0].with_name(name).read_bytes() for name in names}
        files["model.bin"] = b"".join(part.read_bytes() for part in parts)
        self._model = library.WhisperModel("base", compute_type="int8", cpu_threads=1, files=files)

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
