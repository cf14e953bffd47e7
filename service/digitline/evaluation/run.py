"""Running a recogniser over a manifest's recordings."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from digitline.arrays import Floats
from digitline.audio.files import open_audio
from digitline.errors import AudioError
from digitline.evaluation.channel import Channel
from digitline.evaluation.manifest import Utterance
from digitline.evaluation.scores import Rate, Scores, proportion, score
from digitline.options import Options
from digitline.recognizer import hear_channels
from digitline.result import Result


@dataclass(frozen=True, slots=True)
class Trial:
    """One recording and what was heard in it."""

    utterance: Utterance
    result: Result

    @property
    def correct(self) -> bool:
        """Whether the digits are the manifest's. A refusal is right only where those are ""."""
        return self.result.digits == self.utterance.digits

    @property
    def best_guess(self) -> str:
        """The digits, accepted or not."""
        alternatives = self.result.alternatives
        return self.result.digits or (alternatives[0].digits if alternatives else "")

    def to_dict(self) -> dict[str, Any]:
        """The trial as JSON types."""
        return {
            "file": str(self.utterance.path),
            "said": self.utterance.digits,
            "heard": self.result.digits,
            "best_guess": self.best_guess,
            "status": self.result.status,
            "confidence": self.result.confidence,
        }


@dataclass(frozen=True)
class Report:
    """The trials of one run, and the figures that they give."""

    trials: tuple[Trial, ...]
    unlabelled: int  # rows left out because their right answer is not known
    unreadable: tuple[tuple[Utterance, str], ...]  # rows left out, each with the cause
    audio_seconds: float
    cpu_seconds: float  # in the recogniser alone

    @cached_property
    def strings(self) -> tuple[Trial, ...]:
        """The trials in which digits were said."""
        return tuple(trial for trial in self.trials if trial.utterance.digits)

    @cached_property
    def scores(self) -> Scores:
        """Errors on the strings. A refused string counts as wrong, with every digit deleted."""
        return score((trial.utterance.digits or "", trial.result.digits) for trial in self.strings)

    @property
    def wrong_accepts(self) -> Rate:
        """Of the strings, those answered with other digits."""
        wrong = sum(bool(trial.result.digits) and not trial.correct for trial in self.strings)
        return proportion(wrong, len(self.strings))

    @property
    def false_refusals(self) -> Rate:
        """Of the strings whose best guess was right, those refused."""
        right = [trial for trial in self.strings if trial.best_guess == trial.utterance.digits]
        return proportion(sum(not trial.correct for trial in right), len(right))

    @property
    def false_accepts(self) -> Rate:
        """Of the recordings with no number in them, those answered with digits."""
        others = [trial for trial in self.trials if not trial.utterance.digits]
        return proportion(sum(not trial.correct for trial in others), len(others))

    def to_dict(self) -> dict[str, Any]:
        """The report as JSON types."""
        return {
            "recordings": len(self.trials),
            **self.scores.to_dict(),
            "wrong_accepts": self.wrong_accepts.to_dict(),
            "false_refusals": self.false_refusals.to_dict(),
            "false_accepts": self.false_accepts.to_dict(),
            "unlabelled": self.unlabelled,
            "unreadable": [{"file": str(row.path), "error": why} for row, why in self.unreadable],
            "audio_seconds": round(self.audio_seconds, 3),
            "cpu_seconds": round(self.cpu_seconds, 3),
            "mistakes": [trial.to_dict() for trial in self.trials if not trial.correct],
        }


def evaluate(
    utterances: Iterable[Utterance],
    recognise: Callable[[Floats, int], Result],
    channel: Channel | None = None,
    options: Options | None = None,
) -> Report:
    """Recognise every utterance whose digits are known, after passing it through the channel.

    `recognise` is given each party of a recording apart, unless its row or `options` picks one.
    """
    line, options = channel or Channel(), options or Options()
    trials, unreadable = [], []
    unlabelled, audio_seconds, cpu_seconds = 0, 0.0, 0.0

    def hear(blocks: Iterable[Floats], rate: int, index: int) -> Result:
        nonlocal cpu_seconds
        heard = line.apply(np.concatenate(list(blocks)), rate, index)
        began = time.process_time()
        result = recognise(*heard)
        cpu_seconds += time.process_time() - began
        return result

    for index, utterance in enumerate(utterances):
        if utterance.digits is None:
            unlabelled += 1
            continue
        chosen = options.channel if utterance.channel is None else utterance.channel
        try:
            frames, rate = replace(utterance, channel=chosen).read_channels()
            with open_audio(frames, rate=rate) as audio:
                own = options if chosen == options.channel else replace(options, channel=chosen)
                result = hear_channels(audio, own, partial(hear, rate=rate, index=index))
        except (AudioError, OSError) as error:
            unreadable.append((utterance, str(error)))
            continue
        trials.append(Trial(utterance, result))
        audio_seconds += len(frames) / rate
    return Report(tuple(trials), unlabelled, tuple(unreadable), audio_seconds, cpu_seconds)
