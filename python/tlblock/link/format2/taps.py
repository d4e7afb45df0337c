"""The delays that a guard holds, and their responses at the tones."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .grid import STAGGER, Grid

# Taps either side of the trailing zeros, for the ringing of the band's edges.
_SPARE_TAPS = 5
# An echo a little beyond the zeros spills next to nothing of a long block, so it is worth knowing.
# Taps reach a twelfth of the block, up to this many, which hold a bad home's echoes at 20 MS/s.
_TAIL_SHARE, _LONGEST_TAIL = 12, 56
# Keeps taps from growing outside the band, for an error of 60 dB down well inside it.
_RIDGE = 1e-3


class Taps:
    """As many as the pilots resolve, at `lags`."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        resolved = grid.size * STAGGER // grid.spacing
        count = min(grid.zeros + 2 * _SPARE_TAPS + 1, resolved)
        tail = min(grid.size // _TAIL_SHARE, _LONGEST_TAIL, resolved // 2)
        self.lags = (grid.zeros - count + 1) // 2 + np.arange(max(count, tail))
        #: The tap in the middle of the zeros.
        self.center = count // 2
        turns = np.exp(-2j * np.pi * np.arange(grid.size) / grid.size).astype(np.complex64)
        self.responses = turns[np.outer(self.lags, grid.tones) % grid.size]
        self._apart = np.subtract.outer(self.lags, self.lags) % grid.size

    def _correlation(self, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        spread = np.zeros(self._grid.size, complex)
        np.add.at(spread, self._grid.tones[columns], values)
        return np.fft.ifft(spread, norm="forward")

    def gram(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.asarray(self._correlation(columns, weights)[self._apart])

    def matched(self, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._correlation(columns, values)[self.lags])

    @cached_property
    def _fitting(self) -> np.ndarray:
        columns = np.arange(len(self._grid.tones))
        gram = self.gram(columns, np.ones(len(columns)))
        gram += _RIDGE * self._grid.size * np.eye(len(gram))
        return np.asarray(np.linalg.solve(gram, self.responses.conj()).T, np.complex64)

    def of(self, responses: np.ndarray) -> np.ndarray:
        return np.asarray(responses @ self._fitting)

    def middle(self, response: np.ndarray) -> float:
        """The sample of a block around which it arrives through this line."""
        powers = np.abs(self.of(response)).astype(float) ** 2 + 1e-300
        return float(powers @ self.lags / powers.sum()) + (len(self._grid.window) - 1) / 2
