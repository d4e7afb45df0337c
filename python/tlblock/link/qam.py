"""Gray-coded QAM of unit mean energy."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..support import checks

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}


def modulation_name(text: str) -> str:
    """The name in `BITS_PER_SYMBOL` for spellings such as 16-QAM and qam16."""
    name = str(text).lower().replace("-", "").replace("_", "")
    if name.startswith("qam"):
        name = f"{name[3:]}qam"
    return checks.choice("modulation", name, BITS_PER_SYMBOL)


def modulate(bits: np.ndarray, loads: ArrayLike) -> np.ndarray:
    """Symbols for whole rounds of `loads`: the bits of each symbol, or one number for all."""
    pattern = np.ravel(loads)
    return _native.qam_map(bits, pattern, bits.size // int(pattern.sum()) * pattern.size)


def soft_bits(symbols: np.ndarray, loads: ArrayLike, variances: ArrayLike = 1.0) -> np.ndarray:
    """log(P(1)/P(0)) of each bit. The noise `variances` cover equal runs of the symbols."""
    return _native.qam_soft_bits(symbols, np.ravel(variances), np.ravel(loads))


def hard_bits(symbols: np.ndarray, loads: ArrayLike) -> np.ndarray:
    return (soft_bits(symbols, loads) > 0).view(np.uint8)


def decision_errors(symbols: np.ndarray, load: int, run: int) -> np.ndarray:
    """The mean squared distance to the nearest point, for each `run` symbols."""
    return _native.qam_decision_errors(symbols, load, run)
