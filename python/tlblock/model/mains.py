"""Mains phase, in cycles, of a free-running clock."""

from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike


def mains_phase(k: ArrayLike, phase: float, mains_hz: float, sample_rate: float) -> np.ndarray:
    """φ[k] in [0, 1). Exact arithmetic up to the first index keeps a late start from drifting."""
    samples = np.asarray(k, dtype=np.int64)
    first = int(samples.flat[0]) if samples.size else 0
    start = (Fraction(phase) + first * Fraction(mains_hz) / Fraction(sample_rate)) % 1
    return (float(start) + (samples - first) * (mains_hz / sample_rate)) % 1.0
