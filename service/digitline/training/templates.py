"""Speaker-independent templates for any front end and local distance."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from digitline.arrays import Floats
from digitline.errors import ModelError
from digitline.evaluation.manifest import Alignments, Utterance
from digitline.model.model import Model
from digitline.model.templates import Templates
from digitline.training.clustering import cluster, typical_frames
from digitline.training.conditions import CONDITIONS, Condition
from digitline.training.fitting import fit_front_end
from digitline.training.noises import bursts
from digitline.training.sharpening import sharpen
from digitline.training.tokens import PER_WORD, Progress, Run, Tokens, cut_tokens, quietly

CLUSTERS = 24  # templates a word
_TOKENS_A_CLUSTER = 4  # at least, on average
_REALIGNMENTS = 3
_RUNS_A_BURST = 6
_SILENCE_FRAMES = 24
_EDGE_FRAMES = 4
_VOICING_FRAMES = 32  # of each kind


def train_templates(
    utterances: Sequence[Utterance],
    like: Model,
    *,
    alignments: Alignments | None = None,
    words: Collection[str] | None = None,
    clusters: int = CLUSTERS,
    per_word: int = PER_WORD,
    limits: Mapping[str, int] | None = None,
    rounds: int = 0,
    handicap: float = 0.0,
    noises: Sequence[Path] = (),
    conditions: Sequence[Condition] = CONDITIONS,
    guide: Model | None = None,
    seed: int = 0,
    progress: Progress[int] = quietly,
) -> Model:
    """`like` with new templates, for those of `words` (by default its own) that are said.

    Each word gets up to `clusters` templates, which then have `rounds` of discriminative training.
    Given recordings of `noises`, it also learns to pass over those, hum and breaths.
    The other arguments are those of `cut_tokens` and `sharpen`.
    """
    like = fit_front_end(like, (utterance.read() for utterance in utterances))
    guide = guide or like
    cut = partial(
        cut_tokens,
        utterances,
        like,
        alignments=alignments,
        words=words,
        per_word=per_word,
        limits=limits,
        seed=seed,
        progress=progress,
    )
    unaligned = {w for u in utterances if u.path not in (alignments or {}) for w in u.words}
    if unaligned.intersection(words or ()).difference(guide.templates.vocabulary):
        # Words new to the guide have only rough boundaries, until there are templates for them.
        for _ in range(_REALIGNMENTS):
            guide = from_tokens(cut(guide=guide), like, clusters=2, seed=seed)
    tokens = cut(guide=guide, conditions=conditions)
    model = from_tokens(tokens, like, clusters=clusters, seed=seed, progress=progress)
    runs = tokens.runs
    if noises:
        random = np.random.default_rng(seed)
        sounds = bursts(len(runs) // _RUNS_A_BURST + 1, noises, conditions, random)
        wordless = tokens.breaths + [Run((), like.front_end.analyse(*sound)) for sound in sounds]
        model, runs = _with_noise_frames(model, wordless, random), runs + wordless
    return sharpen(model, runs, rounds, handicap=handicap, seed=seed, progress=progress)


def _with_noise_frames(model: Model, wordless: Sequence[Run], random: np.random.Generator) -> Model:
    loud = np.concatenate([run.frames.vectors[run.frames.speech] for run in wordless])
    kinds = typical_frames(loud, _SILENCE_FRAMES, model.distance, random)
    silence = np.concatenate([model.templates.silence, kinds])
    return replace(model, templates=replace(model.templates, silence=silence))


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
        raise ModelError("the recordings hold none of the words to train")
    random = np.random.default_rng(seed)
    patterns = []
    for index in progress(range(len(words)), "Clustering"):
        sayings = tokens.words[words[index]]
        count = min(clusters, max(1, len(sayings) // _TOKENS_A_CLUSTER))
        patterns += [(words[index], t) for t in cluster(sayings, count, like.distance, random)]

    def typical(tables: list[Floats], count: int, otherwise: Floats) -> Floats:
        if sum(map(len, tables)) < (_TOKENS_A_CLUSTER * count if len(otherwise) else 1):
            return otherwise
        return typical_frames(np.concatenate(tables), count, like.distance, random)

    silence = typical(tokens.silence, _SILENCE_FRAMES, like.templates.silence)
    if not len(silence):  # tightly trimmed recordings have only the edges of their words
        silence = typical([vectors[[0, -1]] for _, vectors in patterns], _EDGE_FRAMES, silence)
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
