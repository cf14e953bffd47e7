"""Words that users name on the command line, and the digits they stand for."""

import re
import unicodedata

from digitline.errors import OptionError
from digitline.options import MAX_DIGITS
from digitline.reading.number_words import spell
from digitline.vocabulary import DIGIT_WORDS, NUMBER_WORDS

_LONGEST_WORD = 40  # characters


def word_named(text: str) -> str:
    """A word as the user typed it, in the form that models hold."""
    word = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    if word.isdecimal() and len(word) == 1:
        return spell(str(int(word)))
    if not (word[:1].isalpha() and word.isprintable() and len(word) <= _LONGEST_WORD):
        raise OptionError(
            f"a word starts with a letter and has at most {_LONGEST_WORD} characters, "
            f"unlike {text!r:.60}"
        )
    return word


def meaning_of(word: str, digits: str | None) -> dict[str, str]:
    """The entry for a model's `meanings`, if the user gave the word any digits."""
    if digits is None:
        return {}
    if word in DIGIT_WORDS or word in NUMBER_WORDS:
        raise OptionError(f"{word!r} is a number already, and cannot stand for other digits")
    if not re.fullmatch(f"[0-9]{{0,{MAX_DIGITS}}}", digits):
        raise OptionError(
            f"{word!r} can stand for up to {MAX_DIGITS} of 0 to 9, not {digits!r:.60}"
        )
    return {word: digits}
