"""Enrolment: a model for one voice, or with words of the user's own, from a few takes of each."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from digitline.arrays import Floats
from digitline.errors import AudioError, OptionError
from digitline.frames import Frames
from digitline.model.model import Model
from digitline.model.templates import Templates
from digitline.training.clustering import cluster, stretch, typical_frames
from digitline.training.fitting import fit_front_end
from digitline.training.robust import robust_template
from digitline.training.tokens import Token
from digitline.vocabulary import DIGIT_WORDS, NUMBER_WORDS

MIN_TAKES = 2
_MAX_TEMPLATES = 12  # a word; more takes than this are clustered
_SPEECH_SECONDS = (0.06, 3.0)
_LONGEST_GAP = 0.25  # s of background inside one word
_EDGE = 0.03  # s kept on each side of the speech, for weak onsets
_TRIMMED = 0.15  # s; with no more than this beside the speech, the recording was cut to the word
_IN_A_STRING = 0.65  # how long a word is among others, beside the same word said alone
_SILENCE_FRAMES = 4


class Take(NamedTuple):
    """One recording of one word."""

    word: str
    samples: Floats
    rate: int
    source: str = "a take"  # what errors call it


def enroll(
    base: Model,
    takes: Sequence[Take | tuple[str, Floats, int]],
    *,
    meanings: Mapping[str, str] | None = None,
    robust: bool = False,
) -> Model:
    """`base` with the words taken replaced, or added. Its other words stay as they are.

    `meanings` gives the digits that new words stand for; by default they stand for none. `robust`
    keeps one template a word, the mean of two takes that agree.
    """
    recorded = [Take(*take) for take in takes]
    counts = Counter(take.word for take in recorded)
    if not counts:
        raise OptionError("there are no takes to enrol")
    if few := [word for word, count in counts.items() if count < MIN_TAKES]:
        raise OptionError(
            f"each word needs {MIN_TAKES} or more takes; {', '.join(few)} has only one"
        )

    base = fit_front_end(base, ((take.samples, take.rate) for take in recorded))
    # Every kind of model refuses the same bad takes, before anything is built.
    spoken = [cut_take(base, take) for take in recorded]
    if base.front_end.kind == "learned":
        if robust:
            raise OptionError("robust training is for template models, such as lpc or filterbank")
        from digitline.training.learned.enroll import adapt

        model = adapt(base, [take[:3] for take in recorded])
    else:
        model = _with_templates(base, [take.word for take in recorded], spoken, robust)

    known = {*base.templates.vocabulary, *DIGIT_WORDS, *NUMBER_WORDS}
    own = {word: "" for word in counts if word not in known} | base.meanings | dict(meanings or {})
    return replace(model, meanings={w: own[w] for w in model.templates.vocabulary if w in own})


def cut_take(model: Model, take: Take) -> tuple[Floats, Floats]:
    """The frames of a take's word, and of the background around it. Raises AudioError."""
    frames, period = model.front_end.analyse(take.samples, take.rate), model.front_end.period
    word = _loudest_stretch(frames, round(_LONGEST_GAP / period))
    # A trimmed take has no background to tell its weak edges from, so they are kept.
    near = round(_TRIMMED / period)
    start = 0 if word.start <= near else word.start
    end = len(frames) if word.stop and len(frames) - word.stop <= near else word.stop
    seconds = (end - start) * period
    if seconds < _SPEECH_SECONDS[0]:
        raise AudioError(f"no speech was heard in {take.source}")
    if seconds > _SPEECH_SECONDS[1]:
        raise AudioError(f"{take.source} has {seconds:.1f} s of speech, but a take is one word")
    edge = round(_EDGE / period)
    start, end = max(0, start - edge), end + edge
    # Frames close to the word may be a faint part of it.
    around = np.ones(len(frames), bool)
    around[max(0, start - 3 * edge) : end + 3 * edge] = False
    return frames.vectors[start:end], frames.vectors[around & ~frames.speech]


def _loudest_stretch(frames: Frames, gap: int) -> slice:
    """The stretch with the most speech frames, so that a click or a breath nearby is left out."""
    speech = np.flatnonzero(frames.speech)
    if not len(speech):
        return slice(0, 0)
    longest = max(np.split(speech, np.flatnonzero(np.diff(speech) > gap) + 1), key=len)
    return slice(int(longest[0]), int(longest[-1]) + 1)


def _with_templates(
    base: Model, words: Sequence[str], spoken: Sequence[tuple[Floats, Floats]], robust: bool
) -> Model:
    random = np.random.default_rng(0)
    sayings = defaultdict(list)
    for word, (vectors, _) in zip(words, spoken, strict=True):
        sayings[word].append(vectors)

    # After a change of front end the base has only blank templates.
    usable = base.templates.patterns() if base.templates.vectors.any() else []
    patterns = [(word, vectors) for word, vectors in usable if word not in sayings]
    for word, own in sayings.items():
        if robust:
            own = [robust_template(own, base.distance, repr(word))]
        elif len(own) > _MAX_TEMPLATES:
            tokens = [Token(word, "", vectors) for vectors in own]
            own = cluster(tokens, _MAX_TEMPLATES, base.distance, random)
        if base.decoder != "isolated":
            own = own + [stretch(vectors, round(_IN_A_STRING * len(vectors))) for vectors in own]
        patterns += [(word, vectors) for vectors in own]

    background = np.concatenate([around for _, around in spoken])
    if not len(background) and not len(base.templates.silence):
        background = np.concatenate([vectors[[0, -1]] for vectors, _ in spoken])
    room = typical_frames(background, _SILENCE_FRAMES, base.distance, random)
    silence = np.concatenate([base.templates.silence, room])
    return replace(base, templates=Templates.of(patterns, silence))
