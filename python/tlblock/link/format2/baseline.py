"""The same frames as cyclic-prefix OFDM, which sweeps compare them with."""

from __future__ import annotations

import numpy as np

from .grid import Grid


class CyclicGrid(Grid):
    """The whole guard repeats the block, at the same mean power, and the receiver discards it."""

    def _window(self) -> np.ndarray:
        return np.ones(self.period, np.float32)

    @property
    def skipped(self) -> int:
        return self.period - self.size
