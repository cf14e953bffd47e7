"""Trains the network of each pass. The second goes first, so that it can teach the first."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich.progress import track

from digitline.features import encoder, head
from digitline.features.learned import Learned
from digitline.features.lpc import Lpc
from digitline.model.file import read_model, save_model
from digitline.model.second_pass import Head
from digitline.training.learned import aligning, descent, lexicon
from digitline.training.learned.assemble import assemble
from digitline.training.learned.augment import Augmenter
from digitline.training.learned.batches import FirstPassLessons, HeadLessons, Teacher
from digitline.training.learned.console import console
from digitline.training.learned.descent import Descent
from digitline.training.learned.encoded import Archive, Encoded, Source
from digitline.training.learned.network import FIRST_PASS, HEAD
from digitline.training.learned.recordings import Recording, save_private
from digitline.training.learned.script import Script
from digitline.training.learned.sounds import Sounds

LONG_SHARE = 0.15  # of made-up strings: the encoder's output depends on all that it hears at once
_REALIGN_AT = 0.25  # of a run
_EPOCHS = 4.5  # times that the head meets each second of encoded speech
_SHARD = 600.0  # s of encoded speech in a file, at most


class Run(NamedTuple):
    """What both passes train on. The run's files begin with `prefix`."""

    recordings: Sequence[Recording]
    sounds: Sounds
    lpc: Lpc
    seed: int
    prefix: Path

    def file(self, name: str) -> Path:
        """One of the run's files."""
        return self.prefix.with_name(f"{self.prefix.name}-{name}")

    def augmenter(self, rate: int) -> Augmenter:
        """The same rooms, microphones and lines each time."""
        return Augmenter(self.sounds, rate, np.random.default_rng([self.seed, rate]))


def train_head(run: Run, steps: int, start: Head | None) -> Teacher:
    """The head, and the speech that it learned from. On the way it realigns the recordings."""
    augmenter = run.augmenter(encoder.RATE)

    def source() -> Source:
        return Source(Script(run.recordings, run.sounds, LONG_SHARE), augmenter)

    def encode(numbers: range) -> list[Encoded]:
        shards = track(archive.shards(source(), numbers), "Encoding", len(numbers), console=console)
        return [piece for shard in shards for piece in shard]

    # The shards are stored standardised, so a resumed run must have the very same figures.
    if not (figures := run.file("standard.npz")).exists():
        random = np.random.default_rng(run.seed)
        mean, deviation = (start.mean, start.deviation) if start else source().standard(random)
        save_private(figures, mean=mean, deviation=deviation)
    with np.load(figures) as stored:
        standard = stored["mean"], stored["deviation"]
    seconds = steps * descent.BATCH * head.PERIOD / _EPOCHS
    count = max(2, round(seconds / _SHARD))
    archive = Archive(run.file("speech"), run.seed, seconds / count, standard, run.lpc)
    early = range(max(1, round(_REALIGN_AT * count)))
    pieces = encode(early)
    training = Descent(
        "Second pass",
        HEAD,
        HeadLessons(pieces),
        steps=steps,
        seed=run.seed,
        checkpoint=run.file("head.checkpoint"),
        start=start.layers if start else (),
    )
    training.run(round(_REALIGN_AT * steps))
    chosen, labels = (
        list(filter(aligning.suits_second_pass, run.recordings)),
        run.file("labels.npz"),
    )
    if not labels.exists():
        aligning.by_second_pass(chosen, Head(*standard, training.layers(), HEAD.look_ahead), labels)
    aligning.restore(chosen, labels)
    pieces = pieces + encode(range(early.stop, count))
    training.lessons = HeadLessons(pieces)
    training.run(steps)
    return Teacher(Head(*standard, training.layers(), HEAD.look_ahead), pieces)


def train_first_pass(
    run: Run, steps: int, start: Learned | None, teacher: Teacher | None
) -> Learned:
    """The first pass's front end. On the way it realigns what the second pass did not."""
    augmenter = run.augmenter(run.lpc.rate)

    def lessons() -> FirstPassLessons:
        return FirstPassLessons(Script(run.recordings, run.sounds), augmenter, run.lpc, teacher)

    def front_end() -> Learned:
        return Learned(run.lpc, training.layers(), lexicon.CLASSES, FIRST_PASS.look_ahead)

    training = Descent(
        "First pass",
        FIRST_PASS,
        lessons(),
        steps=steps,
        seed=run.seed,
        checkpoint=run.file("first-pass.checkpoint"),
        start=start.layers if start else (),
    )
    turn, aligner = round(_REALIGN_AT * steps), run.file("aligner.safetensors")
    training.run(turn)
    if training.done == turn:
        save_model(assemble(front_end()), aligner)
    if not start and training.done < steps:
        rest = [r for r in run.recordings if not (teacher and aligning.suits_second_pass(r))]
        halfway = read_model(aligner).front_end
        assert isinstance(halfway, Learned)
        aligning.by_first_pass(rest, halfway)
        training.lessons = lessons()
    training.run(steps)
    return front_end()
