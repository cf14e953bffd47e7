"""Choosing which of a manifest's recordings and words to train on."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, zip_longest
from typing import TypeVar

import numpy as np

from digitline.evaluation.manifest import Utterance

_ENOUGH = 60  # with this many sayings of a word alone or in lists, those in sentences are left out

Item = TypeVar("Item")


def speaker_of(utterance: Utterance) -> str:
    """Who speaks. Where the manifest does not say, each file counts as someone else."""
    return utterance.speaker or str(utterance.path)


def heard_as(word: str, vocabulary: Collection[str]) -> str:
    """The word of the vocabulary that this one sounds the same as: the letter O is an "oh"."""
    return "oh" if word == "o" and word not in vocabulary else word


def choose_places(
    utterances: Sequence[Utterance],
    words: Collection[str],
    per_word: int,
    random: np.random.Generator,
    limits: Mapping[str, int] | None = None,
) -> dict[int, list[int]]:
    """Utterance's index -> the positions of the words to cut from it.

    Each word gets at most `per_word` sayings, and at most `limits[corpus]` from that corpus.
    """
    in_lists: dict[str, list[tuple[Utterance, tuple[int, int]]]] = {word: [] for word in words}
    in_sentences: dict[str, list[tuple[Utterance, tuple[int, int]]]] = defaultdict(list)
    for index in random.permutation(len(utterances)).tolist():
        said = utterances[index].words
        for position, written in enumerate(said):
            if (word := heard_as(written, words)) in in_lists:
                places = in_lists if _is_listed(said, position, in_lists) else in_sentences
                places[word].append((utterances[index], (index, position)))

    chosen = defaultdict(list)
    for word, listed in in_lists.items():
        plain = list(spread(listed, limits))
        spare = islice(spread(in_sentences[word], limits), max(0, _ENOUGH - len(plain)))
        for index, position in islice(chain(plain, spare), per_word):
            chosen[index].append(position)
    return chosen


def spread(
    items: Iterable[tuple[Utterance, Item]], limits: Mapping[str, int] | None = None
) -> Iterator[Item]:
    """One from each corpus in turn, and within a corpus one from each speaker in turn."""
    corpora: dict[str, dict[str, list[Item]]] = defaultdict(lambda: defaultdict(list))
    for utterance, item in items:
        corpora[utterance.corpus][speaker_of(utterance)].append(item)
    return _in_turn(
        islice(_in_turn(speakers.values()), (limits or {}).get(corpus))
        for corpus, speakers in corpora.items()
    )


def _is_listed(said: Sequence[str], position: int, words: Collection[str]) -> bool:
    """Is the word alone, or beside a digit or a spelled letter? In prose it is said otherwise."""
    beside = (*said[max(0, position - 1) : position], *said[position + 1 : position + 2])
    return not beside or any(w in words or (len(w) == 1 and w not in "ai") for w in beside)


def _in_turn(groups: Iterable[Iterable[Item]]) -> Iterator[Item]:
    return (item for turn in zip_longest(*groups) for item in turn if item is not None)
