"""Gradient descent on the network: frame targets first, then whole paths as well."""

import io

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from digitline.training.learned import assemble, lexicon
from digitline.training.learned.batches import UNLABELLED, Batch
from digitline.training.learned.network import Network
from digitline.training.learned.paths import OTHER, Rivalry

_PEAK_RATE = 2e-3
_WEIGHT_DECAY = 0.1
_WARM_UP = 0.02  # shares of the run
_PATHS_FROM = 0.4
_PATH_WEIGHT = 0.5
_SMOOTHING = 0.02
_TEACHER_WEIGHT = 0.6  # of a frame's target, where the second pass has heard it


class Learner:
    """A network and its optimisers. `pace` scales the learning rate."""

    def __init__(self, network: Network, pace: float = 1.0) -> None:
        self.network, self._pace = network, pace
        others = [network.output, *network.norms.parameters()]
        self._optimisers = [
            torch.optim.Muon(
                network.weights.parameters(),
                weight_decay=_WEIGHT_DECAY,
                adjust_lr_fn="match_rms_adamw",
            ),
            torch.optim.AdamW(others, weight_decay=0.01),
        ]
        self._rivalry = Rivalry(assemble.WORD_COST)
        references = lexicon.references(assemble.BACK_OFF)
        references[OTHER] = assemble.other_speech()
        self._references = torch.from_numpy(references)

    def step(self, batch: Batch, progress: float) -> float:
        """Learn from a batch, `progress` of the way through; return the frame loss."""
        rate = _PEAK_RATE * self._pace * min((progress + 1e-4) / _WARM_UP, 1, 1.4 * (1 - progress))
        log_posteriors = self.network(torch.from_numpy(batch.features))
        labels = torch.from_numpy(batch.labels[: len(log_posteriors)])
        frame_loss = functional.nll_loss(log_posteriors, labels, ignore_index=UNLABELLED)
        loss = frame_loss - _SMOOTHING * log_posteriors.mean()
        if any(lesson.taught is not None for _, lesson in batch.lessons):
            loss = loss + _TEACHER_WEIGHT * _teaching_loss(log_posteriors, batch)
        if progress >= _PATHS_FROM:
            loss = loss + _PATH_WEIGHT * self._path_loss(log_posteriors, batch)
        loss.backward()
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
            optimiser.zero_grad()
        return float(frame_loss.item())

    def _path_loss(self, log_posteriors: Tensor, batch: Batch) -> Tensor:
        """A large-margin loss: the transcript's cost less its strongest rival's, a frame."""
        posteriors = log_posteriors.detach().clamp(min=-30).exp()
        costs = (posteriors @ self._references.T).log_().neg_().numpy()
        right, rival = np.zeros((2, len(costs)), np.int64)
        for start, lesson in batch.lessons:
            frames = slice(start, start + len(lesson.features))
            if paths := self._rivalry.paths(costs[frames], lesson.ends, lesson.classes):
                right[frames], rival[frames] = paths
        differ = np.flatnonzero(right != rival)
        posteriors = log_posteriors[differ].clamp(min=-30).exp()
        right_fit, rival_fit = (
            (posteriors * self._references[path[differ]]).sum(1).log() for path in (right, rival)
        )
        return (rival_fit - right_fit).sum() / len(costs)

    def checkpoint(self, step: int) -> bytes:
        """All that is needed to go on after this many steps."""
        file = io.BytesIO()
        optimisers = [optimiser.state_dict() for optimiser in self._optimisers]
        torch.save((step, self.network.state_dict(), optimisers), file)
        return file.getvalue()

    def restore(self, checkpoint: bytes) -> int:
        """Go on from a checkpoint and return its step. Raises ValueError if it is damaged."""
        try:
            step, network, optimisers = torch.load(io.BytesIO(checkpoint), weights_only=True)
            self.network.load_state_dict(network)
        except Exception as error:  # torch names no set of errors for a bad file
            raise ValueError(error) from error
        for optimiser, saved in zip(self._optimisers, optimisers, strict=True):
            optimiser.load_state_dict(saved)
        return int(step)


def _teaching_loss(log_posteriors: Tensor, batch: Batch) -> Tensor:
    """What the frame loss gains by taking the second pass's posteriors in the labels' place."""
    taught = [(start, one.taught) for start, one in batch.lessons if one.taught is not None]
    frames = np.concatenate([start + np.arange(len(targets)) for start, targets in taught])
    change = np.concatenate([targets for _, targets in taught])
    change[np.arange(len(frames)), batch.labels[frames]] -= 1
    labelled = int((batch.labels != UNLABELLED).sum())
    return -(log_posteriors[frames] * torch.from_numpy(change)).sum() / labelled
