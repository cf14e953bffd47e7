"""Numbers as people say them: from a string of words to the digits it may stand for."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from digitline.vocabulary import (
    ALIASES,
    BELOW_HUNDRED,
    DIGIT_NAMES,
    DIGIT_WORDS,
    FILLERS,
    HESITATIONS,
    NUMBER_WORDS,
    PLURALS,
    REPEATS,
    SCALES,
    TENS,
    UNITS,
)

MAX_READINGS = 16
_LONGEST_NUMBER = 9  # words: nine hundred ninety nine thousand nine hundred ninety nine

# Priors in nats, set by judgement: the corpus has too few such numbers to fit them.
_STRONG = 4.0
_WEAK = 2.5
_PAUSE_WEIGHT = 6.0  # a second of silence between two words, against their being one number
_HESITATION_PAUSE = 0.3  # s
_DIGIT_WORDS = frozenset(DIGIT_WORDS)

Reading = tuple[str, float]


class _Token(NamedTuple):
    """A word that carries digits, with what came between it and the one before."""

    word: str
    pause: float
    fillers: tuple[str, ...]  # hesitations aside


def read(
    words: Sequence[str], pauses: Sequence[float], meanings: Mapping[str, str]
) -> list[Reading]:
    """The digit strings that the words may stand for, best first, each with a penalty in nats.

    `pauses[i]` is the silence in seconds before word i. `meanings` gives the digits of a user's
    own words. Fillers alone read as "". Words that cannot be read give no reading at all.
    """
    if not meanings and _DIGIT_WORDS.issuperset(words):
        return [(_plain(words), 0.0)]
    tokens, trailing = _tokens(words, pauses, meanings)
    if tokens and tokens[-1].word in SCALES and trailing[:1] == ("and",):
        return []  # "eight hundred and" was cut short
    if not meanings and DIGIT_WORDS.keys() >= {token.word for token in tokens}:
        readings = [("".join([DIGIT_WORDS[token.word] for token in tokens]), 0.0)]
    else:
        readings = _readings(tokens, meanings)
    return [(digits, cost - readings[0][1]) for digits, cost in readings]


def guess(words: Sequence[str], meanings: Mapping[str, str]) -> str:
    """The digits so far of words that may be unfinished or partly unreadable."""
    if not meanings and _DIGIT_WORDS.issuperset(words):
        return _plain(words)
    known = [w for w in words if w in DIGIT_WORDS or w in NUMBER_WORDS or w in meanings]
    while known and (known[-1] in REPEATS or known[-1] == "and"):
        known.pop()
    if readings := read(known, [0.0] * len(known), meanings):
        return readings[0][0]
    tokens, _ = _tokens(known, [0.0] * len(known), meanings)
    return "".join(_alone(token.word, meanings) for token in tokens)


def spell(digits: str) -> str:
    """Digits as words: "42" is "four two"."""
    return " ".join(DIGIT_NAMES[int(digit)] for digit in digits)


def _plain(words: Sequence[str]) -> str:
    """The digits of words that are one digit each, as most callers' are."""
    return "".join(map(DIGIT_WORDS.__getitem__, words))


def _alone(word: str, meanings: Mapping[str, str]) -> str:
    """The digits of a word by itself; "" for one that needs its neighbours, or has none."""
    if word in meanings:
        return meanings[word]
    return DIGIT_WORDS.get(word) or str(BELOW_HUNDRED.get(word, ""))


def _tokens(
    words: Sequence[str], pauses: Sequence[float], meanings: Mapping[str, str]
) -> tuple[list[_Token], tuple[str, ...]]:
    """The words without their fillers, and the fillers after the last of them."""
    tokens = []
    silence = 0.0
    fillers: list[str] = []
    for word, pause in zip(words, pauses, strict=True):
        silence += pause
        meaning = meanings.get(word)
        if meaning is None and word in HESITATIONS:
            silence += _HESITATION_PAUSE
        elif meaning == "" or (meaning is None and word in FILLERS):
            fillers.append(word)
        else:
            for part in (word,) if meaning else ALIASES.get(word, (word,)):
                tokens.append(_Token(part, silence, tuple(fillers)))
                silence, fillers = 0.0, []
    return tokens, tuple(fillers)


def _readings(tokens: list[_Token], meanings: Mapping[str, str]) -> list[Reading]:
    """The cheapest ways to cut the tokens into groups that each make sense."""
    ending_at: dict[int, dict[str, float]] = {0: {"": 0.0}}
    for start in range(len(tokens)):
        prefixes = _cheapest(ending_at.pop(start, {}))
        if not prefixes:
            continue
        cut_cost = _cohesion(tokens, start)
        for end, group in _groups(tokens, start, meanings):
            costs = ending_at.setdefault(end, {})
            for prefix, cost in prefixes:
                digits, total = prefix + group, cost + cut_cost
                costs[digits] = min(total, costs.get(digits, total))
    return _cheapest(ending_at.get(len(tokens), {}))


def _cheapest(costs: dict[str, float]) -> list[Reading]:
    return sorted(costs.items(), key=itemgetter(1))[:MAX_READINGS]


def _groups(
    tokens: list[_Token], start: int, meanings: Mapping[str, str]
) -> Iterator[tuple[int, str]]:
    """Each group that can begin at `start`: where it ends, and its digits."""
    word = tokens[start].word
    if digits := _alone(word, meanings):
        yield start + 1, digits
    following = tokens[start + 1].word if start + 1 < len(tokens) else ""
    if following in PLURALS and UNITS.get(word, 0) > 1 and not tokens[start + 1].fillers:
        yield start + 2, DIGIT_WORDS[PLURALS[following]] * UNITS[word]
    if word in DIGIT_WORDS and following not in SCALES:  # the usual case, and it goes no further
        return
    if word in REPEATS and start + 1 < len(tokens) and not tokens[start + 1].fillers:
        repeated = _alone(tokens[start + 1].word, meanings)
        if len(repeated) == 1:
            yield start + 2, repeated * REPEATS[word]
    number: tuple[str, ...] = (word,)
    for token in tokens[start + 1 : start + _LONGEST_NUMBER]:
        joined = not token.fillers or (token.fillers == ("and",) and number[-1] in SCALES)
        if not joined or (value := _value(number := (*number, token.word))) is None:
            return
        yield start + len(number), str(value)


@lru_cache(maxsize=4096)
def _value(words: tuple[str, ...]) -> int | None:
    """What the words come to as one cardinal number, if they are one."""
    for name, scale in SCALES.items():
        if name in words:
            index = words.index(name)
            count = _value(words[:index])
            rest = _value(words[index + 1 :]) if words[index + 1 :] else 0
            if count is None or rest is None or max(count, rest) >= scale:
                return None
            return count * scale + rest
    if len(words) == 2 and words[0] in TENS and words[1] in UNITS:
        return TENS[words[0]] + UNITS[words[1]]
    return BELOW_HUNDRED.get(words[0]) if len(words) == 1 else None


def _cohesion(tokens: list[_Token], index: int) -> float:
    """The log odds that a token goes on with the number before it, where it could do either."""
    before = tokens[index - 1].word if index else ""
    token = tokens[index]
    after = tokens[index + 1] if index + 1 < len(tokens) else None
    pause = token.pause
    if before not in TENS and before not in SCALES:
        return 0.0
    if token.fillers == ("and",):
        return _STRONG
    if before in TENS or token.word not in UNITS or (after and after.word in SCALES):
        odds = _STRONG
    elif after is None:
        odds = _WEAK  # "eight hundred five"
    else:
        # "eight hundred five five five" is 800 555, unless the caller rests after the first five.
        odds, pause = -_STRONG, pause - after.pause
    return max(-_STRONG, min(_STRONG, odds - _PAUSE_WEIGHT * pause))
