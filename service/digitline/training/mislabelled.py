"""Finds takes that do not hold the word they are labelled with."""

from digitline.reading.number_words import spell
from digitline.recognizer import Recognizer
from digitline.training.enroll import Take
from digitline.vocabulary import DIGIT_WORDS

_SURE = 0.5


def sounds_like(take: Take, judge: Recognizer) -> str | None:
    """The other digit that `judge` hears in a take of a digit, if it is fairly sure of one."""
    if take.word not in DIGIT_WORDS:
        return None
    heard = judge.recognize(take.samples, rate=take.rate, min_confidence=_SURE).digits
    return spell(heard) if len(heard) == 1 and heard != DIGIT_WORDS[take.word] else None
