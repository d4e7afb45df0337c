"""The mains phase as the line's own variation shows it, followed by a Kalman filter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# The variance that a second adds to the phase, in cycles², and to the frequency, in Hz². A grid
# wanders by some 0.003 Hz in a second; these leave room for a restless one.
_PHASE_WANDER, _FREQUENCY_WANDER = 1e-8, 3e-5
# In cycles, of a phase that a search has found: about a block's length.
_FOUND = 0.01


@dataclass(frozen=True)
class MainsClock:
    time: float
    phase: float
    hertz: float
    #: Of the phase, of both, and of the frequency.
    covariance: Sequence[float]

    @classmethod
    def found(cls, time: float, phase: float, hertz: float, doubt: float = 0.1) -> MainsClock:
        """The `doubt` in Hz is by default that of a search over a few cycles."""
        return cls(time, phase, hertz, (_FOUND**2, 0, doubt**2))

    def phases(self, times: np.ndarray) -> np.ndarray:
        return self.phase + (times - self.time) * self.hertz

    def at(self, time: float) -> MainsClock:
        step = time - self.time
        (phase, both, hertz), wander = self.covariance, _FREQUENCY_WANDER * abs(step)
        covariance = (
            phase + 2 * step * both + step**2 * (hertz + wander / 3) + _PHASE_WANDER * abs(step),
            both + step * (hertz + wander / 2),
            hertz + wander,
        )
        return MainsClock(time, (self.phase + step * self.hertz) % 1, self.hertz, covariance)
