"""A run of training steps that can be interrupted and taken up again."""

from pathlib import Path

import numpy as np
import torch
from rich.progress import Progress

from digitline.errors import ModelError
from digitline.model.layers import Layer
from digitline.storage import atomic_write
from digitline.training.learned.batches import Batch, Lessons, batch
from digitline.training.learned.console import console
from digitline.training.learned.learner import Learner
from digitline.training.learned.network import Network, Shape
from digitline.training.learned.prefetch import ahead

BATCH = 4096  # frames
_CHECKPOINT_EVERY = 500  # steps
_FINE_TUNING_PACE = 0.1


class Descent:
    """One network's training, from nothing or from the layers `start`."""

    def __init__(
        self,
        title: str,
        shape: Shape,
        lessons: Lessons,
        *,
        steps: int,
        seed: int,
        checkpoint: Path,
        start: tuple[Layer, ...] = (),
    ) -> None:
        self.lessons = lessons
        self._title, self._steps, self._seed, self._checkpoint = title, steps, seed, checkpoint
        torch.manual_seed(seed)
        self._learner = Learner(Network(shape), _FINE_TUNING_PACE if start else 1.0)
        self._look_ahead = shape.look_ahead
        # Typical features, to measure the network's activations on.
        sample = batch(lessons, 4 * BATCH, shape.look_ahead, np.random.default_rng(seed))
        self._sample = torch.from_numpy(sample.features)
        if start:
            self._learner.network.adopt(start, self._sample)
        self.done = self._resume()

    def layers(self) -> tuple[Layer, ...]:
        """The network as it stands."""
        layers: tuple[Layer, ...] = self._learner.network.export(self._sample)
        return layers

    def run(self, until: int) -> None:
        """Take whichever steps before this one are still to be taken."""
        todo = range(self.done, until)
        with Progress(console=console, refresh_per_second=1, disable=not todo) as progress:
            task = progress.add_task(self._title, total=self._steps, completed=todo.start)
            for step, (seed, lessons) in zip(todo, ahead(self._batch, todo), strict=True):
                torch.manual_seed(seed)
                loss = self._learner.step(lessons, step / self._steps)
                self.done = step + 1
                progress.update(task, advance=1, description=f"{self._title}, loss {loss:.2f}")
                if self.done % _CHECKPOINT_EVERY == 0 or self.done == until:
                    with atomic_write(self._checkpoint) as file:
                        file.write(self._learner.checkpoint(self.done))
                    if not console.is_terminal:  # where no bar is drawn
                        console.print(
                            f"{self._title}: step {self.done} of {self._steps}, loss {loss:.2f}"
                        )

    def _batch(self, step: int) -> tuple[int, Batch]:
        """Seeding each step afresh makes a resumed run the same as an unbroken one."""
        random = np.random.default_rng([self._seed, step])
        return int(random.integers(1 << 62)), batch(self.lessons, BATCH, self._look_ahead, random)

    def _resume(self) -> int:
        """The number of steps already taken."""
        if not self._checkpoint.exists():
            return 0
        try:
            done = self._learner.restore(self._checkpoint.read_bytes())
        except ValueError:
            raise ModelError(
                f"the checkpoint {self._checkpoint} is damaged: delete it to start again"
            ) from None
        console.print(f"{self._title}: resuming after step {done}.")
        return done
