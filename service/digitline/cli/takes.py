"""Where `digitline enroll` gets its takes: files, folders, a manifest or a microphone."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from digitline.audio.folders import recordings_in
from digitline.audio.microphone import Microphone, record_take
from digitline.cli.output import printable, report
from digitline.errors import AudioError, ManifestError, OptionError
from digitline.evaluation.manifest import MANIFEST_SUFFIXES, Utterance, read_manifest, words_of
from digitline.model.catalog import load_named
from digitline.model.model import Model
from digitline.recognizer import Recognizer
from digitline.training.enroll import Take, cut_take
from digitline.training.mislabelled import sounds_like
from digitline.training.tokens import timed_words
from digitline.vocabulary import DIGIT_WORDS

_TRIES = 3


def read_takes(sources: Sequence[Path], word: str | None, speaker: str | None) -> Iterator[Take]:
    """The takes in recordings, folders and manifests. A recording is of `word`, if given."""
    for source in sources:
        if source.suffix.lower() in MANIFEST_SUFFIXES:
            yield from (t for t in _listed(source, speaker, word) if word in (None, t.word))
            continue
        paths = recordings_in(source) if source.is_dir() else [source]
        if not paths:
            raise AudioError(f"there are no recordings in {source}")
        for path in paths:
            samples, rate = Utterance(path).read()
            yield Take(word or _word_in_path(path), samples, rate, str(path))


def warn_of_mislabelled(takes: Sequence[Take]) -> None:
    """Name the takes that sound like other words. They may only be in an accent, so they stay."""
    judge = Recognizer()
    doubted = [(take, other) for take in takes if (other := sounds_like(take, judge))]
    for take, other in doubted:
        report(f'warning: {take.source} is labelled "{take.word}" but sounds like "{other}"')
    if doubted:
        report(
            f"warning: {len(doubted)} of {len(takes)} takes sound like other words. If they are "
            "mislabelled the model will give wrong digits: mend them and enrol again with --force"
        )


def _word_in_path(path: Path) -> str:
    """seven/take1.wav, seven-2.wav and 7_ann_0.wav are all takes of "seven"."""
    folder = words_of(path.absolute().parent.name)
    named = [word for word in words_of(_without_numerals(path.stem)) if word in DIGIT_WORDS]
    numeral = words_of(path.stem[:1]) if path.stem[:1].isdecimal() else ()
    if path.stem[1:2].isdecimal():
        numeral = ()
    for candidates in (named, folder, numeral):
        if len(candidates) == 1 and candidates[0] in DIGIT_WORDS:
            return candidates[0]
    raise OptionError(
        f"cannot tell which word {path} holds: name it like seven-1.wav or 7/a.wav, or give --word"
    )


def _without_numerals(text: str) -> str:
    return "".join(" " if character.isdecimal() else character for character in text)


def _listed(manifest: Path, speaker: str | None, word: str | None) -> Iterator[Take]:
    utterances = [utterance for utterance in read_manifest(manifest) if utterance.words]
    speakers = sorted({utterance.speaker for utterance in utterances} - {""})
    if speaker not in speakers and (speaker is not None or len(speakers) > 1):
        choices = ", ".join(speakers[:8]) + (", ..." if len(speakers) > 8 else "")
        raise ManifestError(f"--speaker must be one of those in {manifest}: {choices or 'none'}")
    for utterance in utterances:
        if speaker not in (None, utterance.speaker):
            continue
        samples, rate = utterance.read()
        said = " ".join(utterance.words)
        if len(utterance.words) == 1 or said == word:
            yield Take(said, samples, rate, str(utterance.path))
            continue
        for found, start, end, _ in timed_words(utterance, load_named("lpc"), samples, rate):
            if found in DIGIT_WORDS or found == word:
                part = samples[round(start * rate) : round(end * rate)]
                yield Take(found, part, rate, f"{found!r} in {utterance.path}")


def prompt_takes(model: Model, words: Sequence[str], count: int, device: str | None) -> list[Take]:
    """Ask for each word in turn, `count` times over, since takes in a row sound alike."""
    asked = [*words] * count
    judge = Recognizer()
    with Microphone(device) as microphone:
        _tell(f"Recording from {microphone.name}. Say each word once, at your usual pace.")
        return [
            _prompt(model, judge, microphone, word, f"{number}/{len(asked)}")
            for number, word in enumerate(asked, start=1)
        ]


def _prompt(model: Model, judge: Recognizer, microphone: Microphone, word: str, place: str) -> Take:
    problem, doubted = "", None
    for _ in range(_TRIES):
        _tell(f'{place}  Say "{word}"' + (f" again: {problem}" if problem else ""))
        samples = record_take(microphone)
        if samples is None:
            problem = "nothing was heard"
            continue
        take = Take(word, samples, microphone.rate, "that take")
        try:
            cut_take(model, take)
        except AudioError as error:
            problem = str(error)
            continue
        other = sounds_like(take, judge)
        # Heard the same way twice, it is how this speaker says the word: the reason to enrol.
        if other is None or (doubted is not None and other == doubted[1]):
            return take._replace(source=f"take {place}")
        problem, doubted = f'that sounded like "{other}"', (take, other)
    if doubted is not None:
        return doubted[0]._replace(source=f"take {place}")
    raise AudioError(
        f"gave up on {word!r} after {_TRIES} tries ({problem}); "
        "check the microphone with `digitline listen`"
    )


def _tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
