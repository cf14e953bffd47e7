"""Lines for a speech synthesiser to read, with words that the corpora never say among digits.

python -m digitline.training.learned.lines > lines.txt
"""

import random

from digitline.vocabulary import DIGIT_NAMES

ODD_LINES, RIVAL_LINES = 400, 200
LETTERS = ("ay", "ay", "h", "q", "c", "u", "t", "i", "y", "r", *"bcdefghjklmnpqrstuvwxz")
INSIDE = (
    "nought", "nought", "nought", "niner", "point", "point", "dash", "no,", "no,", "no wait,",
    "sorry,", "i mean", "slash", "and", "um,", "oops,", "actually", "stroke", "then",
)  # fmt: skip
OPENINGS = (
    "okay", "okay,", "so", "so,", "so it's", "all right,", "now,", "right now,", "well", "sure,",
    "yeah", "uh", "it's", "oh sorry,", "for now,", "i want to", "i need to go to", "wait,",
    "go with", "leaving now,", "now", "look for", "one moment,", "know what,",
)  # fmt: skip
ENDINGS = (
    "thank you", "thanks", "pound", "hash", "okay", "please", "that's all", "now", "right now",
    "no", "too", "i think so", "a hundred", "a hundred",
)  # fmt: skip
# Everyday words that sound somewhat like a number word, and must not pass for one.
RIVALS = """
    couple people table trouble simple purple sample middle little able possible temple bottle
    cattle battle happen open upper paper dear here hero narrow sorrow heaven even given never
    wine fine line time night nice life drive door more floor before fix sticks sick late date
    great run done fun want blue new do please street then pen many plenty dirty hungry wonder
    maybe anything flash stop what why where other after about
""".split()  # noqa: SIM905


def _digits(chance: random.Random, most: int) -> str:
    return " ".join(chance.choices((*DIGIT_NAMES, "oh"), k=chance.randint(1, most)))


def _oddity(chance: random.Random) -> str:
    kind = chance.random()
    if kind < 0.3:
        return chance.choice(LETTERS)
    if kind < 0.42:
        return f"{chance.choice(DIGIT_NAMES[2:6])} zeros"
    if kind < 0.52:
        return f"quadruple {chance.choice(DIGIT_NAMES)}"
    return chance.choice(INSIDE)


def _odd_line(chance: random.Random) -> str:
    """Short runs of digits, so that most of the time spent synthesising goes on the rarer words."""
    opening = chance.choice(chance.choice((OPENINGS, OPENINGS, LETTERS, ("",))))
    middle = [
        f"{_digits(chance, 2)}{chance.choice(('', '', ','))} {_oddity(chance)}" for _ in range(2)
    ]
    ending = chance.choice(chance.choice((ENDINGS, LETTERS, ("",))))
    pause = chance.choice(("", ",")) if ending else ""
    return " ".join((opening, *middle, _digits(chance, 2) + pause, ending)).strip()


def _rival_line(chance: random.Random) -> str:
    """Words that differ from a digit by little: rivals, letters, and "zeros" beside "zero"."""

    def near_miss() -> str:
        count = chance.choice(DIGIT_NAMES[2:6])
        plain = (f"{count} zeros", f"{count} zeros", f"{count} zero", "niner", "ay", "h", "eight")
        return chance.choice(chance.choice((RIVALS, plain)))

    return " ".join(f"{near_miss()} {_digits(chance, 2)}" for _ in range(3))


if __name__ == "__main__":
    for number in range(ODD_LINES + RIVAL_LINES):
        print((_odd_line if number < ODD_LINES else _rival_line)(random.Random(number)))
