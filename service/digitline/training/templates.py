"""Speaker-independent templates for any front end and local distance."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from digitline.arrays import Floats
from digitline.errors import ModelError
from digitline.evaluation.manifest import Alignments, Utterance
from digitline.model.model import Model
from digitline.model.templates import Templates
from digitline.training.clustering import cluster, typical_frames
from digitline.training.conditions import CONDITIONS, Condition
from digitline.training.fitting import fit_front_end
from digitline.training.sharpening import sharpen
from digitline.training.tokens import PER_WORD, Progress, Tokens, cut_tokens, quietly

CLUSTERS = 24  # templates a word
_TOKENS_A_CLUSTER = 4  # at least, on average
_REALIGNMENTS = 3
_SILENCE_FRAMES = 24
_VOICING_FRAMES = 32  # of each kind


def train_templates(
    utterances: Sequence[Utterance],
    like: Model,
    *,
    alignments: Alignments | None = None,
    words: Collection[str] | None = None,
    clusters: int = CLUSTERS,
    per_word: int = PER_WORD,
    rounds: int = 0,
    conditions: Sequence[Condition] = CONDITIONS,
    guide: Model | None = None,
    seed: int = 0,
    progress: Progress[int] = quietly,
) -> Model:
    """`like` with new templates, for those of `words` (by default its own) that are said.

    Each word gets up to `clusters` templates, which then have `rounds` of discriminative training.
    The other arguments are those of `cut_tokens`.
    """
    like = fit_front_end(like, (utterance.read() for utterance in utterances))
    guide = guide or like
    cut = partial(
        cut_tokens,
        utterances,
        like,
        alignments=alignments,
        words=words,
        seed=seed,
        progress=progress,
    )
    unaligned = {w for u in utterances if u.path not in (alignments or {}) for w in u.words}
    if unaligned.intersection(words or ()).difference(guide.templates.vocabulary):
        # Words new to the guide have only rough boundaries, until there are templates for them.
        for _ in range(_REALIGNMENTS):
            guide = from_tokens(cut(guide=guide, per_word=per_word), like, clusters=2, seed=seed)
    tokens = cut(guide=guide, per_word=per_word, conditions=conditions)
    model = from_tokens(tokens, like, clusters=clusters, seed=seed, progress=progress)
    return sharpen(model, tokens.runs, rounds, seed=seed, progress=progress)


def from_tokens(
    tokens: Tokens,
    like: Model,
    *,
    clusters: int = CLUSTERS,
    seed: int = 0,
    progress: Progress[int] = quietly,
) -> Model:
    """`like` with templates clustered from tokens, and with their kinds of silence and voicing."""
    words = sorted(tokens.words)
    if not words:
        raise ModelError("no recording holds any of the words to train")
    random = np.random.default_rng(seed)
    patterns = []
    for index in progress(range(len(words)), "Clustering"):
        sayings = tokens.words[words[index]]
        count = min(clusters, max(1, len(sayings) // _TOKENS_A_CLUSTER))
        patterns += [(words[index], t) for t in cluster(sayings, count, like.distance, random)]

    def typical(tables: list[Floats], count: int, otherwise: Floats) -> Floats:
        if sum(map(len, tables)) < _TOKENS_A_CLUSTER * count:
            return otherwise
        return typical_frames(np.concatenate(tables), count, like.distance, random)

    silence = typical(tokens.silence, _SILENCE_FRAMES, like.templates.silence)
    correction = like.correction
    voiced = typical(tokens.voiced, _VOICING_FRAMES, correction.voiced)
    unvoiced = typical(tokens.unvoiced, _VOICING_FRAMES, correction.unvoiced)
    if len(voiced) and len(unvoiced):
        correction = replace(correction, voiced=voiced, unvoiced=unvoiced)
    return replace(
        like,
        templates=Templates.of(patterns, silence),
        correction=correction,
        meanings={word: digits for word, digits in like.meanings.items() if word in words},
    )
