"""What is said in a recording that also has keys, so that a stray key cannot erase it."""

from collections.abc import Mapping, Sequence

from digitline.audio.keypad import is_tone
from digitline.endpointing.keys import Press
from digitline.phrases import Phrase
from digitline.reading.number_words import guess


class SpokenWords:
    """Each phrase's likeliest words, whether or not keys were being pressed."""

    def __init__(self) -> None:
        self._phrases: list[list[tuple[str, float, float]]] = []

    def add(self, phrase: Phrase) -> None:
        """Take the next phrase."""
        for _, spans in phrase.candidates[:1]:
            self._phrases.append([(span.word, *phrase.times(span)) for span in spans])

    def digits(self, tones: Sequence[Press], meanings: Mapping[str, str]) -> str:
        """A rough reading of the words that are not the sound of these tones."""
        spans = [(tone.start, tone.end) for tone in tones]
        return "".join(
            guess([word for word, start, end in phrase if not is_tone(start, end, spans)], meanings)
            for phrase in self._phrases
        )
