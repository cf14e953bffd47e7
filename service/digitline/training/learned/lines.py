"""Lines for a speech synthesiser to read, with words that the corpora never say among digits.

python -m digitline.training.learned.lines > lines.txt
"""

import random

COUNT = 400
NAMES = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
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


def _digits(chance: random.Random, most: int) -> str:
    return " ".join(chance.choices((*NAMES, "oh"), k=chance.randint(1, most)))


def _oddity(chance: random.Random) -> str:
    kind = chance.random()
    if kind < 0.3:
        return chance.choice(LETTERS)
    if kind < 0.42:
        return f"{chance.choice(NAMES[2:6])} zeros"
    if kind < 0.52:
        return f"quadruple {chance.choice(NAMES)}"
    return chance.choice(INSIDE)


def _line(chance: random.Random) -> str:
    """Short runs of digits, so that most of the time spent synthesising goes on the rarer words."""
    opening = chance.choice(chance.choice((OPENINGS, OPENINGS, LETTERS, ("",))))
    middle = [
        f"{_digits(chance, 2)}{chance.choice(('', '', ','))} {_oddity(chance)}" for _ in range(2)
    ]
    ending = chance.choice(chance.choice((ENDINGS, LETTERS, ("",))))
    pause = chance.choice(("", ",")) if ending else ""
    return " ".join((opening, *middle, _digits(chance, 2) + pause, ending)).strip()


if __name__ == "__main__":
    for number in range(COUNT):
        print(_line(random.Random(number)))
