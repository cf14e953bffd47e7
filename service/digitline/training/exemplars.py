"""Dictionaries for the sparse decoder, which cuts a model's templates into its exemplars."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from digitline.evaluation.manifest import Alignments, Utterance
from digitline.model.model import Model
from digitline.model.templates import Templates
from digitline.training.conditions import CONDITIONS, Condition
from digitline.training.templates import from_tokens
from digitline.training.tokens import Progress, Tokens, cut_tokens, quietly


def train_exemplars(
    utterances: Sequence[Utterance],
    like: Model,
    *,
    alignments: Alignments | None = None,
    words: Collection[str] | None = None,
    clusters: int | None = None,
    per_word: int = 300,
    conditions: Sequence[Condition] = CONDITIONS,
    seed: int = 0,
    progress: Progress[int] = quietly,
) -> Model:
    """`like` with every token as an exemplar, or with `clusters` averages for each word."""
    tokens = cut_tokens(
        utterances,
        like,
        alignments=alignments,
        words=words,
        per_word=per_word,
        conditions=conditions,
        seed=seed,
        progress=progress,
    )
    if clusters is None:
        return with_every_token(tokens, like, seed)
    return from_tokens(tokens, like, clusters=clusters, seed=seed, progress=progress)


def with_every_token(tokens: Tokens, like: Model, seed: int = 0) -> Model:
    """`like` with full dictionaries, as in the paper. They hold each speaker's own spectra."""
    one_each = {word: sayings[:1] for word, sayings in tokens.words.items()}
    model = from_tokens(replace(tokens, words=one_each), like, seed=seed)  # for its silence
    patterns = (
        (word, token.vectors) for word in model.templates.vocabulary for token in tokens.words[word]
    )
    return replace(model, templates=Templates.of(patterns, model.templates.silence))
