"""The words that models hear, and what each is worth."""

OTHER_SPEECH = "<other>"  # the word of a template that matches any speech outside the vocabulary

DIGIT_NAMES = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
UNITS = {word: value for value, word in enumerate(DIGIT_NAMES) if value}
TEENS = {
    "ten": 10, "eleven": 11, "twelve": 12, "thirteen": 13, "fourteen": 14,
    "fifteen": 15, "sixteen": 16, "seventeen": 17, "eighteen": 18, "nineteen": 19,
}  # fmt: skip
TENS = {
    "twenty": 20, "thirty": 30, "forty": 40, "fifty": 50,
    "sixty": 60, "seventy": 70, "eighty": 80, "ninety": 90,
}  # fmt: skip
BELOW_HUNDRED = UNITS | TEENS | TENS
SCALES = {"thousand": 1000, "hundred": 100}
REPEATS = {"double": 2, "triple": 3, "quadruple": 4}
NOT = "not"  # which is how much of the world says "nought"
ALIASES = {"nought": ("zero",), NOT: ("zero",), "niner": ("nine",), "a hundred": ("one", "hundred")}
PLURALS = {f"{name}s".replace("xs", "xes"): name for name in DIGIT_NAMES}  # "three zeros"

DIGIT_WORDS = {word: str(value) for value, word in enumerate(DIGIT_NAMES)} | {"oh": "0"}
NUMBER_WORDS = (*TEENS, *TENS, *SCALES, *REPEATS, *ALIASES, *PLURALS, "and")

# These may stand anywhere in a number.
HESITATIONS = ("um", "uh")
SEPARATORS = ("dash", "and")
FILLERS = frozenset((*HESITATIONS, *SEPARATORS))

# Whatever was said before one of these, the number begins after it.
INTRODUCERS = frozenset((
    "number", "is", "it's", "that's", "code", "enter", "should be", "would be", "will be", "it was",
    "ending in", "ends in", "the one ending in", "digits are", "last four digits are", "me at",
    "me on",
))  # fmt: skip
LEAD_INS = INTRODUCERS | {
    "okay", "yes", "yeah", "yep", "so", "well", "right", "all right", "sure", "hello", "hi",
    "please", "let me see", "hold on", "one moment", "one second", "phone", "account", "card",
    "pin", "zip", "now",
}  # fmt: skip
END_WORDS = frozenset(("pound", "hash"))  # as the key does, these finish a string
# Whatever is said after one of these, the number ended before it.
FAREWELLS = END_WORDS | {"thanks", "thank you", "that's it", "that's all"}
CLOSERS = FAREWELLS | {"please", "okay", "yes", "yeah", "right", "enter", "i think", "i believe"}
RESTARTS = frozenset(("start again", "start over"))
CORRECTIONS = RESTARTS | {
    "no", "nope", "sorry", "i mean", "wait", "oops", "actually", "scratch that", "wrong",
}  # fmt: skip
YES_WORDS = frozenset(("yes", "yeah", "yep", "correct", "right", "that's right", "sure"))
NO_WORDS = frozenset(("no", "nope", "wrong", "incorrect", "not right", "not correct"))
ANSWERS = YES_WORDS | NO_WORDS
POINT = "point"
LETTER = "<letter>"
# Every word that is no part of a number. Some are several words, matched as one.
TALK = LEAD_INS | CLOSERS | CORRECTIONS | ANSWERS | {"my", "the", "it", POINT, LETTER, OTHER_SPEECH}
