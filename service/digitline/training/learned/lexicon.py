"""The network's classes, and the states of each word.

Class 0 is silence, then come two halves of each phone, then the states of number words and of a
few others. Each word state has a parent, the phone half that it sounds like, so that all the speech
in a corpus teaches the digits. Stored models depend on the order: add classes only at the end.
"""

import numpy as np

from digitline.arrays import Flags, Floats, Ints
from digitline.features.learned import SILENCE_CLASS

PHONES = (  # noqa: SIM905
    "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V W "
    "Y Z ZH"
).split()

# A phone has two states, or as many as the figure after it. A state lasts at least one frame.
_STEMS = {
    "zero": "Z IH R OW",
    "one": "W AH N",
    "two": "T UW3",
    "three": "TH R IY3",
    "four": "F AO R",
    "five": "F AY3 V",
    "six": "S IH K S",
    "seven": "S EH V AH N",
    "eight": "EY3 T",
    "nine": "N AY3 N",
    "oh": "OW5",
    "ten": "T EH N",
    "eleven": "IH L EH V AH1 N",
    "twelve": "T W EH L V",
    "hundred": "HH AH N D R AH D",
    "thousand": "TH AW Z AH N D",
    "double": "D AH B AH L",
    "triple": "T R IH P AH L",
    "-teen": "T IY N",
    "-ty": "T IY",
    "twen-": "T W EH N",
    "thir-": "TH ER",
    "fif-": "F IH F",
}
# Answers, and the words most often taken for digits. "ay" is the letter.
_OTHER_STEMS = {
    "yes": "Y EH3 S3",
    "no": "N3 OW4",
    "right": "R AY3 T",
    "okay": "OW K EY3",
    "ay": "EY3",
    "-s": "Z3",
    "nought": "N AO3 T",
    "point": "P OY N T",
    "wait": "W EY3 T",
    "now": "N3 AW4",
}
_TEEN_STEMS = {"thir": "thir-", "four": "four", "fif": "fif-", "six": "six", "seven": "seven"}
_TEEN_STEMS |= {"eigh": "eight", "nine": "nine"}
_TY_STEMS = {"twen": "twen-", **{s.replace("four", "for"): v for s, v in _TEEN_STEMS.items()}}

HOMOPHONES = {"o": "oh", "owe": "oh", "won": "one", "to": "two", "too": "two", "for": "four"}
HOMOPHONES |= {"ate": "eight", "know": "no", "write": "right", "a": "ay", "weight": "wait"}
# What people with other first languages often say in a phone's place.
ACCENTS = {
    "TH": ("T", "S", "F", "D"),
    "T": ("D",),
    "Z": ("S", "JH"),
    "V": ("F", "B", "W"),
    "W": ("V",),
    "R": ("ER", "D", "L", "AO"),
    "IH": ("IY", "EH"),
    "AH": ("AA", "EH", "IH"),
    "AO": ("OW",),
    "UW": ("UH", "W", "L"),  # a back vowel, where English fronts it
}
# Whole words as much of the world says them: no R after a vowel, no puff after T, a tense I.
ACCENTED_WORDS = {
    "two": ("D UW", "T W", "T L"),
    "three": ("T R IY", "T D IY", "F R IY"),
    "four": ("F AO AO", "F AO AH", "F AO L"),
    "six": ("S IY K S",),
    "zero": ("Z EH R OW", "Z IY R AO"),
}
_UNVOICED = ("F", "K", "S", "T", "TH")

Pronunciation = list[tuple[str, tuple[int, ...]]]  # each phone with its classes


def halves(phone: str) -> tuple[int, int]:
    """A plain phone's two classes."""
    first = 1 + 2 * PHONES.index(phone)
    return first, first + 1


def plain(phones: list[str]) -> Pronunciation:
    """A word that has no states of its own."""
    return [(phone, halves(phone)) for phone in phones]


def _build() -> tuple[tuple[str, ...], Ints, dict[str, Pronunciation]]:
    names = ["silence", *(f"{phone}.{half}" for phone in PHONES for half in (0, 1))]
    parents = list(range(len(names)))
    stems: dict[str, Pronunciation] = {}
    for stem, spelling in (_STEMS | _OTHER_STEMS).items():
        stems[stem] = []
        for position, symbol in enumerate(spelling.split()):
            phone = symbol.rstrip("12345")
            count = int(symbol[len(phone) :] or 2)
            stems[stem].append((phone, tuple(range(len(names), len(names) + count))))
            names += [f"{stem}/{position}{phone}.{state}" for state in range(count)]
            parents += [halves(phone)[2 * state // count] for state in range(count)]
    words = {stem: states for stem, states in stems.items() if "-" not in stem}
    for ending, beginnings in (("teen", _TEEN_STEMS), ("ty", _TY_STEMS)):
        for beginning, stem in beginnings.items():
            start = stems[stem][:-1] if stem == "eight" else stems[stem]  # one T, not two
            words[beginning + ending] = start + stems[f"-{ending}"]
    words["zeros"] = stems["zero"] + stems["-s"]
    return tuple(names), np.array(parents, np.int32), words


CLASSES, PARENTS, WORDS = _build()
NUMBER_WORDS = {
    word: states for word, states in WORDS.items() if word not in _OTHER_STEMS and word != "zeros"
}
PLAIN_CLASSES = slice(SILENCE_CLASS + 1, 1 + 2 * len(PHONES))
UNVOICED_STATES = np.flatnonzero(np.isin(PARENTS, [halves(phone) for phone in _UNVOICED]))


def knows(classes: tuple[str, ...]) -> bool:
    """Whether a model's classes are these, or the first of these, as an older model's are."""
    return len(classes) > max(states(NUMBER_WORDS["fifty"])) and classes == CLASSES[: len(classes)]


def is_plain(classes: Ints) -> Flags:
    """Which of these classes are halves of plain phones."""
    return (classes >= PLAIN_CLASSES.start) & (classes < PLAIN_CLASSES.stop)


def states(pronunciation: Pronunciation) -> list[int]:
    """A word's classes, in order."""
    return [state for _, classes in pronunciation for state in classes]


def twins() -> Flags:
    """[class, class]: whether the two are the same half of the same phone."""
    return np.asarray(PARENTS[:, None] == PARENTS)


def references(back_off: float) -> Floats:
    """Row c is the template frame for class c: the class itself, and a share of its parent."""
    rows = np.eye(len(CLASSES), dtype=np.float32)
    own = np.arange(PLAIN_CLASSES.stop, len(CLASSES))
    rows[own, PARENTS[own]] = back_off
    return rows
