"""Trains a learned model from a manifest: seeded, and resumable from its work folder."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from rich.console import Console
from rich.progress import Progress, track

from digitline.arrays import Floats
from digitline.errors import ManifestError, ModelError
from digitline.evaluation.manifest import Utterance, read_alignments, read_manifest
from digitline.features.learned import Learned
from digitline.features.lpc import Lpc
from digitline.model.catalog import load_named
from digitline.model.file import read_model, save_model
from digitline.model.model import Model
from digitline.reading.number_words import read
from digitline.storage import atomic_write
from digitline.training.calibration import calibrate
from digitline.training.learned import lexicon
from digitline.training.learned.assemble import BACK_OFF, assemble
from digitline.training.learned.augment import Augmenter
from digitline.training.learned.batches import Teacher
from digitline.training.learned.paths import realign
from digitline.training.learned.recordings import Recording, cache_path, hold_out, label, load_audio
from digitline.training.learned.script import Script
from digitline.training.learned.sounds import Sounds

try:
    import torch
except ImportError:
    raise ModelError(
        'training a learned model needs PyTorch: run pip install ".[train]" in the project folder'
    ) from None

from digitline.training.learned.learner import Learner
from digitline.training.learned.network import LOOK_AHEAD, Network

STEPS = 32000
FINE_TUNING_STEPS = 2000
_FINE_TUNING_PACE = 0.1
_LPC = Lpc(order=12, window=0.03)
_BATCH = 4096  # frames
_CHECKPOINT_EVERY = 500  # steps
_REALIGN_AT = 0.25  # of the run
_CALIBRATION_EXAMPLES = 6000
_FEWEST_TO_CALIBRATE = 100  # held-out recordings
_REFUSE_SHARE = 0.16  # of right answers on augmented speech, which is harder than most calls

_console = Console(stderr=True)


def train_learned(
    manifest: Path,
    *,
    work: Path,
    noise: Path | None = None,
    seed: int = 0,
    steps: int | None = None,
    like: Model | None = None,
) -> Model:
    """A new model, or `like` trained further. Run it again with the same arguments to resume."""
    start = _front_end_of(like) if like else None
    steps = steps or (FINE_TUNING_STEPS if start else STEPS)
    utterances = [u for u in read_manifest(manifest) if u.words or u.digits == ""]
    audio_cache = cache_path(utterances, work)
    recordings = _load(manifest, utterances, audio_cache)
    training, held_out = hold_out(recordings)
    random = np.random.default_rng(seed)
    lpc = start.lpc if start else _LPC
    sounds = Sounds(noise, training, random)
    augmenter = Augmenter(sounds, lpc.rate, random)
    teacher = Teacher(Script(training, sounds), augmenter, lpc)

    torch.manual_seed(seed)
    learner = Learner(Network(), _FINE_TUNING_PACE if start else 1.0)
    if start:
        learner.network.adopt(start.layers, _sample(teacher, seed))
    # Checkpoints are named for what they depend on, so a changed run never resumes another's.
    inputs = f"{seed} {steps} {noise and noise.resolve()}".encode(errors="replace")
    origin = start.layers[-1].weights.tobytes() if start else b""
    name = f"{zlib.crc32(manifest.read_bytes() + inputs + origin):08x}"
    checkpoint, aligner = work / f"{name}.checkpoint", work / f"{name}-aligner.safetensors"
    done = _resume(learner, checkpoint)

    def front_end() -> Learned:
        layers = learner.network.export(_sample(teacher, seed))
        return Learned(lpc, layers, lexicon.CLASSES, LOOK_AHEAD)

    turn = round(_REALIGN_AT * steps)
    _descend(learner, teacher, range(done, turn), steps, seed, checkpoint)
    if done <= turn:
        save_model(assemble(front_end()), aligner)
    if not start:
        _realign(training, _front_end_of(read_model(aligner)))
        teacher = Teacher(Script(training, sounds), augmenter, lpc)
    _descend(learner, teacher, range(max(done, turn), steps), steps, seed, checkpoint)

    model = assemble(front_end())
    if sum(bool(recording.words) for recording in held_out) >= _FEWEST_TO_CALIBRATE:
        examples = _examples(Script(held_out, sounds), augmenter, lpc.rate, random)
        model = calibrate(model, examples, _REFUSE_SHARE)
    else:
        _console.print("Too few speakers to fit confidence on, so it is kept as it was.")
        model = replace(model, calibration=(like or load_named("default")).calibration)
    audio_cache.unlink(missing_ok=True)  # it holds callers' numbers
    return model


def _front_end_of(model: Model) -> Learned:
    if not isinstance(model.front_end, Learned) or model.front_end.classes != lexicon.CLASSES:
        raise ModelError("only a learned model, such as default, can be trained further")
    return model.front_end


def _load(manifest: Path, utterances: list[Utterance], audio_cache: Path) -> list[Recording]:
    """Rows without phone times are aligned by the built-in model."""
    alignments = read_alignments(manifest)
    if not any(word in lexicon.NUMBER_WORDS for u in utterances for word in u.words):
        raise ManifestError(f"no transcript in {manifest} has a digit in it")
    recordings = [
        label(utterance, pcm, alignments.get(utterance.path) if utterance.words else ())
        for utterance, pcm in zip(utterances, load_audio(utterances, audio_cache), strict=True)
    ]
    unaligned = [recording for recording in recordings if not recording.is_aligned]
    failed = _realign(unaligned, _front_end_of(load_named("default"))) if unaligned else set()
    for recording in failed:
        cause = "it is too short for its words"
        _console.print(f"Left out {recording.utterance.path}: {cause}", markup=False)
    if not any(recording.words and recording not in failed for recording in recordings):
        raise ManifestError(f"every recording in {manifest} is too short for its words")
    return [recording for recording in recordings if recording not in failed]


def _realign(recordings: Sequence[Recording], front_end: Learned) -> set[Recording]:
    """Returns those that cannot be aligned, which stay as they were."""
    references = lexicon.references(BACK_OFF)
    spoken = track([r for r in recordings if r.words], "Aligning", console=_console)
    return {recording for recording in spoken if not realign(recording, front_end, references)}


def _sample(teacher: Teacher, seed: int) -> torch.Tensor:
    """Typical features, to measure the network's activations on."""
    batch = teacher.batch(4 * _BATCH, LOOK_AHEAD, np.random.default_rng(seed))
    return torch.from_numpy(batch.features)


def _descend(
    learner: Learner, teacher: Teacher, todo: range, steps: int, seed: int, checkpoint: Path
) -> None:
    with Progress(console=_console, refresh_per_second=1, disable=not todo) as progress:
        task = progress.add_task("Training", total=steps, completed=todo.start)
        for step in todo:
            # Seeding each step afresh makes a resumed run the same as an unbroken one.
            random = np.random.default_rng([seed, step])
            torch.manual_seed(int(random.integers(1 << 62)))
            loss = learner.step(teacher.batch(_BATCH, LOOK_AHEAD, random), step / steps)
            progress.update(task, advance=1, description=f"Training, loss {loss:.2f}")
            if (step + 1) % _CHECKPOINT_EVERY == 0 or step + 1 == todo.stop:
                with atomic_write(checkpoint) as file:
                    file.write(learner.checkpoint(step + 1))
                if not _console.is_terminal:  # where no bar is drawn
                    _console.print(f"Step {step + 1} of {steps}, loss {loss:.2f}")


def _resume(learner: Learner, checkpoint: Path) -> int:
    """The number of steps already taken."""
    if not checkpoint.exists():
        return 0
    try:
        done = learner.restore(checkpoint.read_bytes())
    except ValueError:
        raise ModelError(
            f"the checkpoint {checkpoint} is damaged: delete it to start again"
        ) from None
    _console.print(f"Resuming after step {done}.")
    return done


def _examples(
    script: Script, augmenter: Augmenter, rate: int, random: Generator
) -> Iterator[tuple[Floats, int, str]]:
    """Augmented speech with its right digits, "" where there is no number to read."""
    for _ in track(range(_CALIBRATION_EXAMPLES), "Calibrating", console=_console):
        clip, words, _, is_built = script.draw(random)
        if is_built:  # no guide to how real words fare
            continue
        readings = read(words, [0.0] * len(words), {})
        # Numbers among unknown words, or with several readings, have no one right answer.
        if len(readings) == 1 or not any(word in lexicon.NUMBER_WORDS for word in words):
            yield augmenter.apply(clip, random), rate, readings[0][0] if readings else ""
