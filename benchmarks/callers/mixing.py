"""Real strings with what a line adds to them: echoes, far voices, chimes and dropouts."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.dev_sets import Call, dev_set
from digitline.arrays import Floats
from digitline.evaluation.channel import PHONE_RATE as RATE

_FLOOR = -42.0  # dB below the caller: the line's own hiss


class Case(NamedTuple):
    """`digits` is "" where any number is wrong. Unless `owed`, a refusal is as good as they are."""

    kind: str
    samples: Floats
    digits: str
    options: dict[str, Any]
    owed: bool


def _level(samples: Floats) -> float:
    """The RMS of the 20 ms blocks that lie within 20 dB of the loudest."""
    powers = np.square(samples[: len(samples) // 160 * 160]).reshape(-1, 160).mean(axis=1)
    return float(np.sqrt(powers[powers > powers.max() / 100].mean()))


def _speech_span(samples: Floats) -> tuple[int, int]:
    loud = np.flatnonzero(np.abs(samples) > np.abs(samples).max() / 6)
    return int(loud[0]), int(loud[-1])


class Mixer:
    """Makes one case of a kind from a string. Times are seconds, and depths dB below the caller."""

    KINDS = (
        "plain", "quiet_caller", "fading_voice", "own_echo", "far_digit", "prompt_echo",
        "far_talker", "far_music", "chime", "dropout", "one_too_many",
    )  # fmt: skip

    def __init__(self, corpus: Path) -> None:
        strings = [*dev_set(corpus, "adults"), *dev_set(corpus, "strangers")]
        self._strings = [call for call in strings if len(call.digits) >= 4]
        self._digits = dev_set(corpus, "isolated")
        self._talk = [c for c in dev_set(corpus, "not-digits") if len(c.samples) > 2 * RATE]
        self._random = np.random.default_rng(0)

    def cases(self, each: int) -> Iterator[Case]:
        """That many of each kind. A shorter list holds the first cases of a longer one."""
        for number, kind in enumerate(self.KINDS):
            for index in range(each):
                self._random = np.random.default_rng([number, index])
                call = self._pick(self._strings)
                self._caller = _level(call.samples)
                hiss = self._random.standard_normal(len(call.samples) + 8 * RATE, np.float32)
                self._line = hiss * self._gain(-_FLOOR)
                self._line[4 * RATE :][: len(call.samples)] += call.samples
                self._start, self._end = (4 * RATE + at for at in _speech_span(call.samples))
                self._from = 4 * RATE - RATE // 2
                getattr(self, f"_{kind}", lambda: None)()
                options = {"length": len(call.digits)} if index % 2 else {}
                case = Case(kind, self._line[self._from :], call.digits, options, owed=True)
                if kind == "one_too_many":
                    case = case._replace(digits="", options={"length": len(call.digits) - 1})
                is_owed = kind not in ("own_echo", "dropout", "one_too_many")
                yield case._replace(kind=kind.replace("_", "-"), owed=is_owed)

    def _pick(self, calls: Sequence[Call]) -> Call:
        return calls[self._random.integers(len(calls))]

    def _gain(self, depth: float) -> np.float32:
        return np.float32(self._caller * 10 ** (-depth / 20))

    def _samples(self, least: float, most: float) -> int:
        return int(self._random.uniform(least, most) * RATE)

    def _add(self, sound: Floats, at: int, least: float, most: float) -> None:
        at = max(at, 0)
        room = self._line[at : at + len(sound)]
        room += sound[: len(room)] / _level(sound) * self._gain(self._random.uniform(least, most))
        self._from = max(0, min(self._from, at - RATE // 4))

    def _quiet_caller(self) -> None:
        self._line *= 10 ** (self._random.uniform(-52, -40) / 20) / self._caller

    def _fading_voice(self) -> None:
        times = [(self._start + self._end) / 2, self._end - RATE // 4]
        depths = np.interp(np.arange(len(self._line)), times, [0, self._random.uniform(5, 12)])
        self._line *= 10 ** (-depths / 20)

    def _own_echo(self) -> None:
        self._add(self._line[self._from :].copy(), self._from + self._samples(0.1, 0.5), 12, 25)

    def _far_digit(self) -> None:
        after, before = self._end + self._samples(0, 0.8), self._start - self._samples(1, 1.6)
        at = after if self._random.random() < 0.7 else before
        self._add(self._pick(self._digits).samples, at, 22, 32)

    def _prompt_echo(self) -> None:
        prompt = self._pick(self._talk).samples[: 2 * RATE]
        self._add(prompt, self._start - len(prompt) - self._samples(0.1, 2), 22, 38)

    def _far_talker(self) -> None:
        talk = np.concatenate([self._pick(self._talk).samples for _ in range(8)])
        self._add(talk, self._from, 23, 32)

    def _notes(self, count: int) -> Floats:
        time = np.arange(self._samples(0.15, 0.4)) / RATE
        shape = np.exp(-time * self._random.uniform(0, 12)) * np.hanning(len(time)) ** 0.2
        pitches = 330 * 2 ** (self._random.integers(0, 20, (count, 1, 1)) / 12)
        partials = np.arange(1, self._random.integers(2, 5))[:, None]
        notes = (np.sin(2 * np.pi * pitches * partials * time) / partials).sum(axis=1) * shape
        return notes.ravel().astype(np.float32)

    def _far_music(self) -> None:
        for _ in range(2):
            self._add(self._notes(80), self._from, 25, 33)

    def _chime(self) -> None:
        chime, pause = self._notes(self._random.integers(1, 3)), self._samples(0.2, 0.7)
        at = self._start - pause - len(chime) if self._random.random() < 0.7 else self._end + pause
        self._add(chime, at, -2, 12)

    def _dropout(self) -> None:
        at = self._random.integers(self._start + RATE // 10, self._end - RATE // 5)
        self._line[at : at + self._samples(0.12, 0.5)] = 0
