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
REPEATS = {"double": 2, "triple": 3}
HESITATIONS = ("um", "uh")
SEPARATORS = ("dash", "and")
CARRIERS = (
    "my", "the", "number", "is", "it's", "it", "phone", "account", "card", "pin", "code", "zip",
    "okay", "yes", "yeah", "please", "enter", "that's", "thanks",
)  # fmt: skip

DIGIT_WORDS = {word: str(value) for value, word in enumerate(DIGIT_NAMES)} | {"oh": "0"}
NUMBER_WORDS = (*TEENS, *TENS, "hundred", "thousand", *REPEATS, "and")
FILLERS = frozenset((*HESITATIONS, *CARRIERS, *SEPARATORS))
