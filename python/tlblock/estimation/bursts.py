"""Estimation from one burst that is sent again and again, at known mains phases.

Sample n of every burst has seen the same input, so from burst to burst only the mains phase
changes. The harmonics can then be separated first and each one's taps fitted after, with two
small solves in place of one large one.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .blas import single_threaded_blas
from .fit import Estimate, Fit

_BURSTS_PER_HARMONIC = 1.5


class BurstEstimator:
    """`sent` starts from rest, and ends in at least `memory` zeros."""

    def __init__(self, sent: np.ndarray, memory: int, max_order: int, sample_rate: float) -> None:
        lagged = sliding_window_view(np.pad(sent.astype(complex), (memory, 0)), memory + 1)[:, ::-1]
        self._span, triangle = np.linalg.qr(lagged)
        self._to_taps = np.linalg.inv(triangle)
        self._max_order, self._sample_rate = max_order, sample_rate

    def estimate(self, received: np.ndarray, phases: np.ndarray, mains_hz: float) -> Estimate:
        """`received` has a row for each burst, and `phases` its start. M is chosen from them."""
        with single_threaded_blas():
            result = self._fit(received.astype(complex), phases % 1, mains_hz / self._sample_rate)
        return result.as_estimate(None, self._sample_rate, mains_hz, real=False)

    def _fit(self, received: np.ndarray, phases: np.ndarray, step: float) -> Fit:
        from scipy.linalg import solve_triangular

        bursts, (length, taps) = len(phases), self._span.shape
        highest = min(self._max_order, int((bursts / _BURSTS_PER_HARMONIC - 1) / 2))
        # In the order 0, 1, −1, 2, …, so that one factorisation serves every M.
        index = np.arange(2 * highest + 1)
        m = (index + 1) // 2 * np.where(index % 2, 1, -1)
        basis = np.exp(2j * np.pi * np.outer(phases, m))
        ramps = np.exp(2j * np.pi * step * np.outer(m, np.arange(length)))
        gram = basis.conj().T @ basis + 1e-9 * bursts * np.eye(len(m))
        root = solve_triangular(np.linalg.cholesky(gram), np.eye(len(m)), lower=True)
        orthogonal = root @ (basis.conj().T @ received)

        unexplained = max(_energy(received) - _energy(orthogonal), 0.0)
        noise = taps * unexplained / (length * max(bursts - len(m), 1))
        gains = np.sum(np.abs((orthogonal * ramps.conj()) @ self._span.conj()) ** 2, axis=1)
        costs = noise * bursts * np.sum(np.abs(root) ** 2, axis=1)
        # The expected error is what is left out, plus the noise that is let in.
        kept = 2 * int(np.cumsum(costs + 1.1 * noise - gains)[::2].argmin()) + 1

        root, ramps = root[:kept, :kept], ramps[:kept]
        projected = ((root.conj().T @ orthogonal[:kept]) * ramps.conj()) @ self._span.conj()
        residual = received - basis[:, :kept] @ ((projected @ self._span.T) * ramps)
        variance = _energy(residual) / (received.size - kept * taps)
        spread = np.outer(np.sum(np.abs(root) ** 2, 0), np.sum(np.abs(self._to_taps) ** 2, 1))
        rows = np.argsort(m[:kept])
        return Fit((projected @ self._to_taps.T)[rows], variance * spread[rows], variance)


def _energy(values: np.ndarray) -> float:
    return float(np.vdot(values, values).real)
