"""Trains a learned model from manifests: seeded, and resumable from its work folder."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from rich.progress import track

from digitline.arrays import Floats
from digitline.errors import ManifestError, ModelError
from digitline.evaluation.manifest import Utterance, read_alignments, read_manifest
from digitline.features import encoder, encoder_weights
from digitline.features.learned import Learned
from digitline.features.lpc import Lpc
from digitline.model.catalog import load_named
from digitline.model.model import Model
from digitline.options import Options
from digitline.reading.talk import Reader
from digitline.training.calibration import calibrate
from digitline.training.learned import aligning, lexicon
from digitline.training.learned.assemble import assemble, widened, widened_layers
from digitline.training.learned.console import console
from digitline.training.learned.recordings import (
    RATE,
    Recording,
    cache_path,
    dictionary_of,
    hold_out,
    label,
    load_audio,
)
from digitline.training.learned.script import Script
from digitline.training.learned.sounds import Sounds
from digitline.vocabulary import DIGIT_WORDS, FILLERS, NUMBER_WORDS, OTHER_SPEECH, TALK

try:
    from digitline.training.learned.passes import LONG_SHARE, Run, train_first_pass, train_head
except ModuleNotFoundError as error:
    if error.name != "torch":
        raise
    raise ModelError(
        'training a learned model needs PyTorch: run pip install ".[train]" in the project folder'
    ) from None

STEPS = 25000
FINE_TUNING_STEPS = 2000
_HEAD_SHARE = 0.25  # the head's steps for each of the first pass's
_LPC = Lpc(order=12, window=0.03)
_CALIBRATION_EXAMPLES = 12000
_QUIETER = 25.0  # dB at most; few calls are as noisy as training's
_FEWEST_TO_CALIBRATE = 100  # held-out recordings
# Of each pass's right answers on augmented speech, which is harder than most calls.
_REFUSE_SHARE, _SECOND_REFUSE_SHARE = 0.22, 0.115
_KNOWN = frozenset((*DIGIT_WORDS, *NUMBER_WORDS, *FILLERS, *TALK))


def train_learned(
    *manifests: Path,
    work: Path,
    noise: Path | None = None,
    seed: int = 0,
    steps: int | None = None,
    like: Model | None = None,
    first_pass: Model | None = None,
) -> Model:
    """A new model, or `like` trained further. Run it again with the same arguments to resume.

    Given `first_pass`, that model's first pass is kept, and `steps` counts the head's steps.
    """
    start = _front_end_of(like) if like else None
    kept = _front_end_of(first_pass) if first_pass else None
    if kept or encoder_weights.is_installed():
        encoder.load_encoder()  # a fault in it should show before the work begins
    else:
        console.print(
            f"Training the first pass alone. For both, {encoder_weights.INSTALL}.", markup=False
        )
    usual = FINE_TUNING_STEPS if start else STEPS
    head_steps = steps if kept and steps else max(1, round(_HEAD_SHARE * (steps or usual)))
    steps = 0 if kept else steps or usual

    listed = {m: [u for u in read_manifest(m) if u.words or u.digits == ""] for m in manifests}
    training, held_out = hold_out(_load(listed, work))
    sounds = Sounds(noise, training, np.random.default_rng(seed))
    # A run's files are named for what they depend on, so a changed run never resumes another's.
    inputs = f"{seed} {steps or -head_steps} {noise and noise.resolve()}".encode(errors="replace")
    origin = start.layers[-1].weights.tobytes() if start else b""
    prefix = work / f"{zlib.crc32(_fingerprint(listed) + inputs + origin):08x}"
    run = Run(training, sounds, start.lpc if start else _LPC, seed, prefix)

    head = like.second_pass.head if like and like.second_pass else None
    head = head and replace(head, layers=widened_layers(head.layers))
    teacher = train_head(run, head_steps, head) if _trains_head(like, kept) else None
    front_end = kept or train_first_pass(run, steps, start, teacher)
    model = assemble(front_end, teacher.head if teacher else head)
    model = _calibrated(model, run._replace(recordings=held_out), like or first_pass, bool(teacher))
    audio = [cache_path(utterances, work) for utterances in listed.values()]
    for scratch in (*audio, *work.glob(f"{prefix.name}-*.npz")):
        scratch.unlink(missing_ok=True)  # they hold callers' numbers
    return model


def _fingerprint(listed: dict[Path, list[Utterance]]) -> bytes:
    return b"".join(m.read_bytes() if m.is_file() else repr(u).encode() for m, u in listed.items())


def _trains_head(like: Model | None, kept: Learned | None) -> bool:
    """Fine-tuning is too short to make a head for a model that has none."""
    return bool(kept) or (
        encoder_weights.is_installed() and not (like and like.second_pass is None)
    )


def _calibrated(model: Model, held_out: Run, like: Model | None, has_new_head: bool) -> Model:
    default = load_named("default")
    can_fit = (
        sum(bool(recording.words) for recording in held_out.recordings) >= _FEWEST_TO_CALIBRATE
    )
    known = (like and like.second_pass) or default.second_pass
    if model.second_pass and known and not (can_fit and has_new_head):
        second_pass = replace(model.second_pass, calibration=known.calibration)
        model = replace(model, second_pass=second_pass)
    if not can_fit:
        console.print("Too few speakers to fit confidence on, so it is kept as it was.")
        return replace(model, calibration=(like or default).calibration)
    second_share = _SECOND_REFUSE_SHARE if has_new_head else None
    return calibrate(model, examples(held_out), _REFUSE_SHARE, second_share)


def examples(held_out: Run) -> Iterator[tuple[Floats, int, str]]:
    """Augmented speech with its right digits, "" where there is no number to read."""
    script = Script(held_out.recordings, held_out.sounds, LONG_SHARE, rote=3)
    augmenter, reader = held_out.augmenter(RATE), Reader(Options(), {})
    random = np.random.default_rng(held_out.seed)
    for _ in track(range(_CALIBRATION_EXAMPLES), "Calibrating", console=console):
        clip, words, _, is_built = script.draw(random)
        if is_built:  # no guide to how real words fare
            continue
        known = [word if word in _KNOWN else OTHER_SPEECH for word in words]
        readings = reader.read(known, [0.0] * len(words)).readings
        if len(readings) < 2:  # with more, there is no one right answer
            samples = augmenter.apply(clip, random, quieter=random.uniform(0, _QUIETER))
            yield samples, RATE, readings[0][0] if readings else ""


def _front_end_of(model: Model) -> Learned:
    if not isinstance(model.front_end, Learned) or not lexicon.knows(model.front_end.classes):
        raise ModelError("only a learned model, such as default, can be trained further")
    return widened(model.front_end)


def _load(listed: dict[Path, list[Utterance]], work: Path) -> list[Recording]:
    """Rows without phone times are aligned by the built-in model."""
    manifest = " and ".join(map(str, listed))
    alignments = read_alignments(*listed)
    said = (word for utterances in listed.values() for u in utterances for word in u.words)
    if lexicon.NUMBER_WORDS.keys().isdisjoint(said):
        raise ManifestError(f"no transcript in {manifest} has a digit in it")
    dictionary = dictionary_of(alignments)
    recordings = [
        label(u, pcm, alignments.get(u.path) if u.words else (), dictionary)
        for utterances in filter(None, listed.values())
        for u, pcm in zip(utterances, load_audio(utterances, work), strict=True)
    ]
    unaligned = [recording for recording in recordings if not recording.is_aligned]
    built_in = _front_end_of(load_named("default"))
    failed = aligning.by_first_pass(unaligned, built_in) if unaligned else set()
    for recording in failed:
        cause = "it is too short for its words"
        console.print(f"Left out {recording.utterance.path}: {cause}", markup=False)
    if not any(recording.words and recording not in failed for recording in recordings):
        raise ManifestError(f"every recording in {manifest} is too short for its words")
    return [recording for recording in recordings if recording not in failed]
