"""Whitening of coloured noise."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .solvers import require_dense_size
from .statistics import Rows

_MAX_WHITENER_MEMORY = 128
_NEGLIGIBLE_GAIN = 1e-3  # of the prediction error: 0.004 dB


@dataclass(frozen=True)
class Whitener:
    """The filter a that whitens stationary noise; by default none is needed.

    Filtering the received signal turns harmonic h_m into g_m = (a[i] exp(-j2πm·step·i)) * h_m, so
    the statistics of a longer channel in white noise are all that must be gathered.
    """

    taps: np.ndarray = field(default_factory=lambda: np.ones(1))
    step: float = 0.0
    """Mains cycles per sample."""

    @property
    def memory(self) -> int:
        return len(self.taps) - 1

    def maps(self, memory: int, order: int) -> np.ndarray | None:
        """The matrices that take each h_m to g_m, or None if they are identities."""
        if not self.memory:
            return None
        delays, lags = np.arange(len(self.taps)), np.arange(memory + 1)
        turns = np.exp(-2j * np.pi * self.step * np.outer(np.arange(-order, order + 1), delays))
        maps = np.zeros((2 * order + 1, memory + len(self.taps), memory + 1), complex)
        maps[:, delays[:, None] + lags, lags] = (self.taps * turns)[:, :, None]
        return maps

    @staticmethod
    def project(cross: np.ndarray, maps: np.ndarray | None) -> np.ndarray:
        """The right-hand side for h, from that for g."""
        return cross if maps is None else np.asarray(np.einsum("mgl,mg->ml", maps.conj(), cross))


def fit_autoregression(autocovariance: np.ndarray) -> tuple[np.ndarray, float]:
    """The shortest prediction-error filter that whitens the noise, and the variance it leaves."""
    autocovariance = autocovariance[: _MAX_WHITENER_MEMORY + 1]
    taps, variance = np.ones(1, autocovariance.dtype), float(autocovariance[0].real)
    if variance <= 0 or abs(autocovariance[0].imag) > 1e-6 * variance:
        raise ValueError(
            f"noise_covariance[0] must be a positive variance, not {autocovariance[0]}"
        )
    fits = [(taps, variance)]
    for lag in range(1, len(autocovariance)):
        reflection = -(taps @ autocovariance[lag:0:-1]) / variance
        if abs(reflection) >= 1:
            raise ValueError(f"noise_covariance must be positive definite, but fails at lag {lag}")
        taps = np.append(taps, 0)
        taps = taps + reflection * taps[::-1].conj()
        variance *= 1 - float(abs(reflection)) ** 2
        fits.append((taps, variance))
    return next(fit for fit in fits if fit[1] <= variance * (1 + _NEGLIGIBLE_GAIN))


def whitened_equations(
    rows: Rows, order: int, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """ΨᴴR⁻¹Ψ and ΨᴴR⁻¹y for a full covariance R, formed one harmonic's columns at a time."""
    from scipy.linalg import cho_factor, cho_solve

    harmonics, taps = 2 * order + 1, rows.memory + 1
    require_dense_size(harmonics * taps)
    k = rows.indices()
    covariance = covariance[np.ix_(k, k)]
    if np.abs(covariance - covariance.conj().T).max() > 1e-6 * np.abs(covariance).max():
        raise ValueError("noise_covariance must be a Hermitian matrix")
    try:
        factor = cho_factor(covariance, overwrite_a=True)
    except np.linalg.LinAlgError:
        raise ValueError("noise_covariance must be positive definite") from None
    x, basis = rows.lagged(k), rows.basis(k, order)
    matrix = np.empty((harmonics, taps, harmonics, taps), complex)
    for column, turn in enumerate(basis):
        whitened = cho_solve(factor, turn[:, None] * x)
        for row, other in enumerate(basis):
            matrix[row, :, column] = (other[:, None] * x).conj().T @ whitened
    return matrix, (basis.conj() * cho_solve(factor, rows.received[k])) @ x.conj()
