"""Estimation from one trailing-zero burst that is sent again and again."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .blas import single_threaded_blas
from .fit import Estimate, Fit
from .repeats import Separation
from .solvers import row_energies

# At the highest order tried, a third of the bursts is then left to measure the noise.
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
        bursts, (length, taps) = len(phases), self._span.shape
        highest = min(self._max_order, int((bursts / _BURSTS_PER_HARMONIC - 1) / 2))
        separation = Separation(received, phases, highest)

        def turns(harmonics: np.ndarray) -> np.ndarray:
            return np.exp(2j * np.pi * step * np.outer(harmonics, np.arange(length)))

        innovations = separation.innovations
        unexplained = row_energies(received).sum() - row_energies(innovations).sum()
        noise = unexplained / (length * max(bursts - len(innovations), 1))
        gains = row_energies((innovations * turns(-separation.harmonics)) @ self._span.conj())
        order = separation.best_order(gains, noise, taps)

        ramps = turns(np.arange(-order, order + 1))
        projected = (separation.parts(order) * ramps.conj()) @ self._span.conj()
        residual = received - separation.basis(order) @ ((projected @ self._span.T) * ramps)
        variance = float(row_energies(residual).sum()) / (received.size - projected.size)
        spread = np.outer(separation.spread(order), row_energies(self._to_taps))
        return Fit(projected @ self._to_taps.T, variance * spread, variance)
