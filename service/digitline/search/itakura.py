"""Itakura's distance between LPC frames."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from digitline._native.dot import log_dots
from digitline._native.lpc import inverse_filters
from digitline.arrays import Flags, Floats
from digitline.errors import ModelError
from digitline.features.lpc import Lpc
from digitline.model.parts import Distance, FrontEnd
from digitline.model.settings import check_range


@dataclass(frozen=True)
class Itakura(Distance):
    """log(r . t): the input's residual through the reference's inverse filter, over its own.

    That ignores loudness. With a `slope_weight` w, frames end in their level's slope s, and the
    distance gains log cosh(w (s - s')), which tells a word's start from its end.
    """

    kind = "itakura"
    front_end_kind = "lpc"

    slope_weight: float = 0.0  # a decibel

    def __post_init__(self) -> None:
        check_range("slope_weight", self.slope_weight, 0, 1)

    def check(self, front_end: FrontEnd) -> None:
        super().check(front_end)
        if isinstance(front_end, Lpc) and front_end.with_slope != bool(self.slope_weight):
            raise ModelError(
                "distance.slope_weight must be above 0 if front_end.with_slope is true, "
                "and 0 if it is false"
            )

    def bind(self, references: Floats) -> Callable[[Floats], Floats]:
        filters, _ = inverse_filters(self._lags(references))
        if not self.slope_weight:
            columns = np.ascontiguousarray(filters.T)
            return lambda vectors: log_dots(vectors, columns)
        # 2 cosh(a - b) = exp(a) exp(-b) + exp(-a) exp(b), so one dot product gives both terms.
        columns = np.ascontiguousarray(
            self._doubled(np.float32(0.5) * filters, -references[:, -1:]).T
        )
        return lambda vectors: log_dots(self._doubled(vectors[:, :-1], vectors[:, -1:]), columns)

    def normalised(self, references: Floats) -> Floats:
        """The same references scaled as input frames are, to a residual of 1."""
        lags = self._lags(references)
        scaled = references.copy()
        scaled[:, : lags.shape[1]] /= (lags[:, 0] * inverse_filters(lags)[1])[:, None]
        return scaled

    def pull(self, vectors: Floats, references: Floats) -> Floats:
        """Row by row, the step that brings a normalised reference closer to a vector.

        Under the logarithm, a frame pulls no harder for being far away.
        """
        lags = self._lags(vectors)
        residuals = (lags * inverse_filters(self._lags(references))[0]).sum(axis=1, keepdims=True)
        steps = vectors - references
        steps[:, : lags.shape[1]] = lags / np.maximum(residuals, 1) - self._lags(references)
        if self.slope_weight:
            steps[:, -1] = np.tanh(self.slope_weight * steps[:, -1]) / self.slope_weight
        return steps

    def are_spectra(self, references: Floats) -> Flags:
        """Which rows are the autocorrelation of some signal, and so have a stable filter."""
        lags = self._lags(references).astype(np.float64)
        order = np.arange(lags.shape[1])
        return np.asarray(np.linalg.eigvalsh(lags[:, np.abs(order[:, None] - order)])[:, 0] > 0)

    def _lags(self, frames: Floats) -> Floats:
        return np.ascontiguousarray(frames[:, :-1] if self.slope_weight else frames)

    def _doubled(self, rows: Floats, slopes: Floats) -> Floats:
        # The limit is far outside any real slope; it keeps a model file's numbers finite.
        gains = np.exp(np.minimum(np.maximum(self.slope_weight * slopes, -20), 20))
        return np.concatenate((rows * gains, rows / gains), axis=1)
