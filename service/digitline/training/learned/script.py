"""What the network hears in training: real utterances, spliced strings, lone words, no speech."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple

import numpy as np
from numpy.random import Generator

from digitline.training.learned import lexicon, talk
from digitline.training.learned.intruders import intrude
from digitline.training.learned.recordings import RATE, Clip, Recording, speaker_of
from digitline.training.learned.sounds import Sounds
from digitline.training.learned.splicing import Item, Token, Voice, is_prose, join, pick, quiet
from digitline.vocabulary import DIGIT_WORDS

_DIGITS = (*DIGIT_WORDS, "zero")  # twice, since few voices can say it
_LONE_DIGITS = (*_DIGITS, *(word for word in _DIGITS * 3 if word != "oh"))  # seldom said alone
_RARE = tuple(word for word in lexicon.NUMBER_WORDS if word not in DIGIT_WORDS)
_ANSWERS = ("yes", "no", "yes", "no", "right", "okay", "ay", "now", "now", "go")
_RUN = "<run>"  # in place of a word: a few words in a row from one of the voice's recordings
_ROTE = 20  # a long text read this often, such as a count to twenty, would teach its order
_SYNTHETIC_WEIGHT = 0.35  # synthetic voices teach words, but little about people
_LONGEST = 4.5  # seconds of one utterance at a time
_SHORTEST = 0.1
_ACCENT_CHANCE = 0.2  # for each phone of a built word
_ACCENTED_WORD_CHANCE = 0.3
_RICH_VOICE = 200  # different phones and pairs of phones: enough to build most words from


class Example(NamedTuple):
    """A clip, its words, and how much slower than it was spoken it should be heard."""

    clip: Clip
    words: tuple[str, ...]
    stretch: float = 1.0
    is_built: bool = False  # from phones, at least in part


class _Urn(Generic[Item]):
    """Draws a group by the square root of its size, then an item, so that no corpus rules."""

    def __init__(self, items: Sequence[Item], group: Callable[[Item], str]) -> None:
        groups = defaultdict(list)
        for item in items:
            groups[group(item)].append(item)
        self._groups = []
        for name, members in groups.items():
            weight = _SYNTHETIC_WEIGHT if name.startswith("synthetic") else 1
            self._groups += [members] * max(1, round(2 * weight * len(members) ** 0.5))

    def __bool__(self) -> bool:
        return bool(self._groups)

    def draw(self, random: Generator) -> Item:
        return pick(pick(self._groups, random), random)


class Script:
    """An endless, random supply of examples. `long_share` of its made-up strings are long."""

    def __init__(
        self,
        recordings: Sequence[Recording],
        sounds: Sounds,
        long_share: float = 0.0,
        rote: int = _ROTE,
    ) -> None:
        self._sounds, self._long_share = sounds, long_share
        by_speaker = defaultdict(list)
        for recording in recordings:
            if recording.words:
                by_speaker[speaker_of(recording)].append(recording)
        voices = [Voice(own) for own in by_speaker.values()]
        spoken = [recording for voice in voices for recording in voice.recordings]
        readings = Counter(r.utterance.words for r in spoken if len(r.words) > 10)
        spoken = [r for r in spoken if readings[r.utterance.words] < rote] or spoken

        def corpus(recording: Recording) -> str:
            return recording.utterance.corpus

        def voice_corpus(voice: Voice) -> str:
            return corpus(voice.recordings[0])

        numbers = [r for r in spoken if _number_share(r) > 0.5]
        self._utterances = _Urn(spoken, corpus)
        self._short = _Urn([r for r in spoken if not is_prose(r) and not _number_share(r)], corpus)
        # Each speaker counts alike, however much they said.
        self._counters = _Urn([v for v in voices if len(v.numbers) >= 7], voice_corpus)
        self._builders = _Urn([v for v in voices if v.variety >= _RICH_VOICE], voice_corpus)
        strings: dict[str, list[Recording]] = defaultdict(list)
        for recording in numbers:
            if len(recording.words) > 1:
                # Only real strings show how "oh" melts into its neighbours.
                weight = 3 if "oh" in recording.utterance.words else 1
                strings[speaker_of(recording)] += [recording] * weight
        self._strings = _Urn(list(strings.values()), lambda own: corpus(own[0]))
        self._talkative = _Urn([r for r in spoken if _has_talk_among_digits(r)], corpus)
        said: dict[str, list[list[Token]]] = defaultdict(list)
        for voice in voices:
            for word, tokens in (voice.numbers | voice.others).items():
                said[word].append(tokens)
        self._tokens = {
            word: _Urn(said[word], lambda own: corpus(own[0].recording))
            for word in (*lexicon.WORDS, *talk.PRACTISED)
        }
        self._wordless = [r for r in recordings if not r.words]
        kinds = (
            (self._real_string, 15 if self._strings else 0),
            (self._joined_string, 17 if self._counters else 0),
            (self._built_string, 15 if self._builders else 0),
            (self._mixed_string, 5),
            (self._talkative_string, 11 if self._talkative else 0),
            (self._lone_number, 36),
            (self._lone_other, 9),
            (self._answer, 9),
            (self._short_utterance, 12 if self._short else 0),
            (self._utterance, 16),
            (self._no_speech, 16),
        )
        self._kinds = [kind for kind, weight in kinds for _ in range(weight)]

    def draw(self, random: Generator) -> Example:
        """The next example."""
        while True:
            example = pick(self._kinds, random)(random)
            if example is not None and len(example.clip.samples) > _SHORTEST * RATE:
                if example.words:
                    return example._replace(clip=intrude(example.clip, self._sounds, random))
                return example

    def _real_string(self, random: Generator) -> Example:
        return _excerpt(pick(self._strings.draw(random), random), random)

    def _talkative_string(self, random: Generator) -> Example:
        return _excerpt(self._talkative.draw(random), random)

    def _utterance(self, random: Generator) -> Example:
        return _excerpt(self._utterances.draw(random), random)

    def _short_utterance(self, random: Generator) -> Example:
        return _excerpt(self._short.draw(random), random)

    def _no_speech(self, random: Generator) -> Example:
        choice = random.random()
        if choice < 0.1:
            return Example(quiet(random.uniform(0.5, 3)), ())
        if choice < 0.4 and self._wordless:
            samples = pick(self._wordless, random).samples(0, _LONGEST * RATE)
        else:
            samples = self._sounds.event(random)
        return Example(quiet(len(samples) / RATE)._replace(samples=samples), ())

    def _joined_string(self, random: Generator) -> Example | None:
        return self._string(self._counters.draw(random), random)

    def _built_string(self, random: Generator) -> Example | None:
        example = self._string(self._builders.draw(random), random, whole=0.4)
        return example and example._replace(stretch=random.uniform(0.9, 1.35), is_built=True)

    def _mixed_string(self, random: Generator) -> Example | None:
        return self._string(None, random)

    def _lone_number(self, random: Generator) -> Example | None:
        voice = self._builders.draw(random) if self._builders and random.random() < 0.5 else None
        words = _LONE_DIGITS if random.random() < 0.94 else _RARE
        return self._lone(pick(words, random), voice, random)

    def _lone_other(self, random: Generator) -> Example | None:
        """Other words, cut and built as numbers are, or a joint would come to mean a number."""
        if not self._builders or not (voice := self._builders.draw(random)).other_words:
            return None
        words = talk.PRACTISED if random.random() < 0.4 else voice.other_words
        return self._lone(pick(words, random), voice, random)

    def _answer(self, random: Generator) -> Example | None:
        voice = self._builders.draw(random) if self._builders and random.random() < 0.3 else None
        return self._lone(pick(_ANSWERS, random), voice, random)

    def _lone(self, word: str, voice: Voice | None, random: Generator) -> Example | None:
        trimmed = random.random() < 0.5
        clip = self._word(word, voice, random, 0.3, *random.uniform(0.03, 0.5, 2))
        if clip is None or len(clip.samples) < _SHORTEST * RATE:
            return None
        if trimmed:
            clip = _trim(clip, random)
        elif random.random() < 0.5:
            clip = join([quiet(random.uniform(0, 0.4)), clip, quiet(random.uniform(0, 0.3))])
        stretch = random.uniform(0.9, 1.4) if voice else random.uniform(0.65, 1.1)
        return Example(clip, (word,), stretch, is_built=voice is not None)

    def _string(self, voice: Voice | None, random: Generator, whole: float = 1.0) -> Example | None:
        pause_chance = pick((0.0, 0.15, 0.3, 0.9, 0.9), random)
        longest_pause = pick((0.2, 0.2, 0.6), random)
        clips, said = [quiet(random.uniform(0, 0.4))], []
        before = 0.2
        is_long = random.random() < self._long_share
        words = _compose(voice, int(random.integers(*((8, 22) if is_long else (2, 8)))), random)
        while words:
            clip = self._pair(words[:2], voice, random) if voice and whole < 1 else None
            count = 1 if clip is None else 2
            spoken, words = words[:count], words[count:]
            pause = not words or random.random() < pause_chance * (0.4 if words[0] == "oh" else 1)
            after = random.uniform(0.02, 0.2) if pause else 0.0
            if voice and spoken == [_RUN]:
                clip, spoken = _run(pick(voice.recordings, random), before, after, random)
            clip = clip or self._word(spoken[0], voice, random, whole, before, after)
            if clip is not None:
                clips.append(clip._replace(samples=clip.samples * random.uniform(0.6, 1.4)))
                said += spoken
            if pause:
                clips.append(quiet(random.uniform(0.01, longest_pause)))
            before = after
        fade = pick((40, 40, 120, 280), random)  # a long one runs words together
        return Example(join(clips, fade), tuple(said)) if said else None

    @staticmethod
    def _pair(words: list[str], voice: Voice, random: Generator) -> Clip | None:
        """Sometimes, two digits built as one, so that "two oh" has the glide of "to open"."""
        if len(words) < 2 or not all(word in DIGIT_WORDS for word in words):
            return None
        if random.random() >= (0.8 if "oh" in words else 0.2):
            return None
        return voice.build(
            [*lexicon.NUMBER_WORDS[words[0]], *lexicon.NUMBER_WORDS[words[1]]], random
        )

    def _word(
        self,
        word: str,
        voice: Voice | None,
        random: Generator,
        whole: float,
        before: float,
        after: float,
    ) -> Clip | None:
        """The word in this voice, or in any. `whole` is the chance to prefer an uncut token."""
        tokens: list[Token] | None
        if voice is None:
            tokens = self._tokens[word].draw(random) if self._tokens.get(word) else None
        else:
            tokens = voice.numbers.get(word) or voice.others.get(word)
            if not tokens or random.random() >= whole:
                built = voice.build(_pronunciation(word, tokens, random), random)
                if built is not None:
                    return built
        if not tokens:
            return None
        recording, unit = pick(tokens, random)
        return recording.cut(unit.first, unit.stop, before, after)


def _trim(clip: Clip, random: Generator) -> Clip:
    """As a crude voice detector would: by level, which takes weak consonants too."""
    block = RATE // 100
    levels = np.square(clip.samples[: len(clip.samples) // block * block]).reshape(-1, block).sum(1)
    loud = np.flatnonzero(levels >= levels.max() * 10 ** random.uniform(-3.5, -1.2))
    start = max(0, loud[0] - pick((0, 0, 1, 3, 8), random)) * block
    if clip.classes[1] in lexicon.UNVOICED_STATES and random.random() < 0.3:
        vowel = clip.ends[min(2, len(clip.ends) - 1)] - random.uniform(0, 0.04) * RATE
        start = max(start, min(int(vowel), loud[-1] * block))
    samples = clip.samples[start : (loud[-1] + pick((1, 2, 4, 8), random)) * block]
    return Clip(samples, np.clip(clip.ends - start, 0, len(samples)), clip.classes)


def _run(
    recording: Recording, before: float, after: float, random: Generator
) -> tuple[Clip, list[str]]:
    """Up to three words as they were said, with their natural joints."""
    first = int(random.integers(len(recording.words)))
    words = recording.words[first : first + random.integers(2, 4)]
    clip = recording.cut(words[0].first, words[-1].stop, before, after)
    return clip, [word.name for word in words]


def _compose(voice: Voice | None, count: int, random: Generator) -> list[str]:
    words: list[str] = []
    bare = random.random() < 0.4  # as most callers' strings are
    for _ in range(count):
        choice = random.random()
        if choice < 0.08 and words:
            words.append(words[-1])
        elif choice < 0.15:
            words.append("oh")  # short and scarce, so the one most often lost
        elif bare:
            words.append(pick(_DIGITS, random))
        elif choice < 0.19:
            words += [pick(("double", "triple"), random), pick(_DIGITS, random)]
        elif choice < 0.27:
            words.append(pick(_RARE, random))
        elif choice < 0.38:
            words.append(pick(talk.PRACTISED, random))
        elif choice < 0.42 and voice is not None and voice.other_words:
            words.append(pick(voice.other_words, random))
        elif choice < 0.52 and voice is not None:
            words.append(_RUN)
        else:
            words.append(pick(_DIGITS, random))
    return words


def _pronunciation(
    word: str, tokens: list[Token] | None, random: Generator
) -> lexicon.Pronunciation:
    if word in lexicon.NUMBER_WORDS:
        return _accented(word, random)
    if word in talk.SPELLINGS or not tokens:
        return pick(talk.pronunciations(word), random)
    recording, unit = tokens[0]
    return lexicon.plain([p.name for p in recording.phones if unit.first <= p.first < unit.stop])


def _accented(word: str, random: Generator) -> lexicon.Pronunciation:
    """A number word's states, over phones that are sometimes a learner's."""
    phones, states = zip(*lexicon.NUMBER_WORDS[word], strict=True)
    if word in lexicon.ACCENTED_WORDS and random.random() < _ACCENTED_WORD_CHANCE:
        said = pick(lexicon.ACCENTED_WORDS[word], random).split()
    else:
        said = [
            pick(lexicon.ACCENTS.get(p, (p,)), random) if random.random() < _ACCENT_CHANCE else p
            for p in phones
        ]
    return list(zip(said, states, strict=True))


def _excerpt(recording: Recording, random: Generator) -> Example:
    """All of a short recording, or some whole words of a long one."""
    words = recording.words
    latest = recording.bounds[words[-1].stop] - _LONGEST * RATE / 2
    if recording.bounds[words[-1].stop] - recording.bounds[words[0].first] > _LONGEST * RATE:
        first = pick([w for w in words if recording.bounds[w.first] <= latest], random)
        limit = recording.bounds[first.first] + _LONGEST * RATE
        rest = words[words.index(first) + 1 :]
        words = [first, *(word for word in rest if recording.bounds[word.stop] <= limit)]
    before, after = random.uniform(0, 0.6, 2)
    clip = recording.cut(words[0].first, words[-1].stop, before, after)
    return Example(clip, tuple(word.name for word in words))


def _has_talk_among_digits(recording: Recording) -> bool:
    return 0.3 < _number_share(recording) < 1


def _number_share(recording: Recording) -> float:
    return sum(word.name in lexicon.NUMBER_WORDS for word in recording.words) / len(recording.words)
