"""Things that callers say around a number, for a speech synthesiser to read.

python -m benchmarks.callers.lines > lines.txt
"""

import random
from collections.abc import Iterator
from typing import NamedTuple

from digitline.vocabulary import DIGIT_NAMES

EACH = 300

_COMMON_LEAD_INS = (
    "okay,", "um, my number is", "yeah, it's", "so,", "sure, it's", "uh,", "the number is",
    "my account number is", "alright,", "yes, it is", "well,", "the code is", "that's",
    "hi, my pin is", "okay so it's", "let me see,", "right,", "my zip code is",
)  # fmt: skip
_OTHER_LEAD_INS = (
    "it should be", "the one ending in", "hang on, here we go,", "i believe it was",
    "you can reach me on", "let me just check, right,", "on the letter it says", "please use",
    "i've got it here,", "the reference would be", "good morning, i have", "could you try",
)  # fmt: skip
_COMMON_CLOSERS = (
    "thank you", "thanks", "that's it", "please", "pound", "hash", "okay", "that's all",
    "thank you very much", "i think",
)  # fmt: skip
_OTHER_CLOSERS = (
    "did you get that", "i believe", "is that enough", "as far as i remember", "if that helps",
    "that should do it", "is my number", "cheers",
)  # fmt: skip
_SORRY = ("no", "sorry", "i mean", "no wait", "no sorry", "oops", "actually")
_AGAIN = ("no, start again", "sorry, start over", "wait, let me start again", "no", "sorry it's")
_STRAY = ("slash", "something", "apple", "and then maybe")
_NO_NUMBER = (
    "one moment please", "i want to talk to someone", "hold on one second", "i don't have one",
    "can i speak to an agent", "what was that for", "i forgot it", "thank you", "so sorry",
    "which one do you need", "i'd like to pay too", "no idea", "wait a minute", "oh dear",
    "it's fine", "who is this", "go back", "the other one", "i'm on my way", "not for now",
)  # fmt: skip


class Line(NamedTuple):
    """`digits` is "" where any number is wrong. Unless `owed`, a refusal is as good as they are."""

    kind: str
    text: str
    digits: str
    length: int | None
    owed: bool


def lines() -> Iterator[Line]:
    """The kinds take turns, so that any first part of the list holds them all."""
    for index in range(EACH):
        for kind in (_lead_in, _closer, _words, _correction, _no_number):
            yield kind(random.Random(f"{kind.__name__} {index}"))


def _number(chance: random.Random, fewest: int = 4, most: int = 6) -> str:
    return "".join(chance.choices("0123456789", k=chance.randint(fewest, most)))


def _said(digits: str, chance: random.Random) -> str:
    zero = chance.choice(("zero", "oh"))
    return " ".join(zero if digit == "0" else DIGIT_NAMES[int(digit)] for digit in digits)


def _lead_in(chance: random.Random) -> Line:
    digits, common = _number(chance), chance.random() < 0.6
    talk = chance.choice(_COMMON_LEAD_INS if common else _OTHER_LEAD_INS)
    length = None if common and chance.random() < 0.7 else len(digits)
    return Line("lead-in", f"{talk} {_said(digits, chance)}", digits, length, True)


def _closer(chance: random.Random) -> Line:
    digits, common = _number(chance), chance.random() < 0.6
    talk = chance.choice(_COMMON_CLOSERS if common else _OTHER_CLOSERS)
    length = None if common and chance.random() < 0.7 else len(digits)
    return Line("closer", f"{_said(digits, chance)}, {talk}", digits, length, True)


def _words(chance: random.Random) -> Line:
    digit, count = chance.randint(1, 9), chance.randint(2, 4)
    text, middle = chance.choice(
        (
            ("nought", "0"),
            ("niner", "9"),
            (f"quadruple {DIGIT_NAMES[digit]}", str(digit) * 4),
            (f"{DIGIT_NAMES[count]} zeros", "0" * count),
            ("dash", ""),
            ("a hundred", "100"),
            (f"double {DIGIT_NAMES[digit]}", str(digit) * 2),
        )
    )
    before, after = _number(chance, 1, 3), _number(chance, 1, 2) * ("hundred" not in text)
    pause = "," * (" " in text)
    digits = before + middle + after
    text = f"{_said(before, chance)}{pause} {text} {_said(after, chance)}".strip()
    return Line("words", text, digits, chance.choice((None, len(digits))), True)


def _correction(chance: random.Random) -> Line:
    digits = _number(chance, 4, 5)
    at = chance.randint(1, len(digits) - 1)
    slip = digits[:at] + chance.choice([d for d in "0123456789" if d != digits[at]])
    talk, rest = chance.choice(_SORRY), digits[at:]
    if chance.random() < 0.3:
        talk, rest = chance.choice(_AGAIN), digits
    text = f"{_said(slip, chance)}, {talk}, {_said(rest, chance)}"
    return Line("correction", text, digits, chance.choice((None, *[len(digits)] * 3)), False)


def _no_number(chance: random.Random) -> Line:
    first, second = (_number(chance, 2, 3) for _ in range(2))
    one, two = _said(first, chance), _said(second, chance)
    letter = chance.choice("ay ay b c c d e f g h h j k l m n p q q r s t u v w x y z".split())  # noqa: SIM905
    text = chance.choice(
        (
            f"{one} point {two}",
            f"{letter} {one} {two}",
            f"{one} {two} {letter}",
            f"{one} {chance.choice((letter, *_STRAY))} {two}",
            chance.choice(_NO_NUMBER),
        )
    )
    return Line("no-number", text, "", chance.choice((None, len(first + second))), False)


if __name__ == "__main__":
    for line in lines():
        print(line.text)
