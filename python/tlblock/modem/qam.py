"""Gray-coded QAM of unit mean energy."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..support import checks

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8, "1024qam": 10}
MAX_LOAD = 10


def modulation_name(text: str) -> str:
    """The name in `BITS_PER_SYMBOL` for spellings such as 16-QAM and qam16."""
    name = str(text).lower().replace("-", "").replace("_", "")
    if name.startswith("qam"):
        name = f"{name[3:]}qam"
    return checks.choice("modulation", name, BITS_PER_SYMBOL)


def half_spacing(loads: np.ndarray) -> np.ndarray:
    """Half the distance between neighbouring points, or 0 for a load of 0."""
    bits = loads.astype(int)
    energy = (4 ** ((bits + 1) // 2) + 4 ** (bits // 2) - 2) / 3
    return np.asarray((bits > 0) / np.sqrt(np.maximum(energy, 1)))


def modulate(bits: np.ndarray, loads: ArrayLike, count: int | None = None) -> np.ndarray:
    """Symbols for whole rounds of `loads`: the bits of each symbol, or one number for all."""
    pattern = np.ravel(loads)
    count = bits.size // int(pattern.sum()) * pattern.size if count is None else count
    return _native.qam_map(bits, pattern, count)


def soft_bits(symbols: np.ndarray, loads: ArrayLike, variances: ArrayLike = 1.0) -> np.ndarray:
    """log(P(1)/P(0)) of each bit. The noise `variances` cover equal runs of the symbols."""
    return _native.qam_soft_bits(symbols, np.ravel(variances), np.ravel(loads))


def decision_errors(symbols: np.ndarray, load: int, run: int) -> np.ndarray:
    """The mean squared distance to the nearest point, for each `run` symbols."""
    return _native.qam_decision_errors(symbols, load, run)


def bit_error_rate(load: int, snr: ArrayLike) -> np.ndarray:
    """In Gaussian noise, counting errors to the nearest neighbours only. `snr` is a ratio."""
    from scipy.special import erfc

    levels = np.array([2 ** ((load + 1) // 2), 2 ** (load // 2)])
    squared_half_spacing = 3 / (np.sum(levels**2) - 2)
    return np.sum(1 - 1 / levels) / load * erfc(np.sqrt(squared_half_spacing * np.asarray(snr)))


@lru_cache(maxsize=256)
def required_snr(load: int, ber: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(lambda snr: bit_error_rate(load, snr) - ber, 0, 1e6, rtol=1e-9))


def required_snrs(ber: float) -> list[float]:
    """For each load from 1 to `MAX_LOAD`."""
    return [required_snr(load, ber) for load in range(1, MAX_LOAD + 1)]
