"""Estimation from one burst that is sent again and again, at known mains phases.

All bursts share one Gram matrix but for a phase factor, so the cost hardly depends on their number.
"""

import numpy as np

from .blas import single_threaded_blas
from .fit import Estimate, Model, fit
from .moments import gather
from .noise import Whitener
from .statistics import Rows, Statistics


def estimate_from_bursts(
    sent: np.ndarray,
    received: np.ndarray,
    phases: np.ndarray,
    sample_rate: float,
    mains_hz: float,
    memory: int,
    max_order: int,
) -> Estimate:
    """`sent` starts from rest. `received` has a row for each burst, and `phases` its start."""
    length, step = len(sent), mains_hz / sample_rate
    whole = np.array([0]), np.array([length])
    rows = Rows(np.pad(sent, (memory, 0)), np.zeros(length, complex), *whole, 0.0, step, 0.0)
    k = np.arange(length)
    with single_threaded_blas():
        turns = np.exp(2j * np.pi * np.outer(np.arange(-max_order, 2 * max_order + 1), phases % 1))
        gram = gather(rows, max_order).gram * turns[max_order:].sum(axis=1)[:, None, None]
        samples = received.astype(complex)
        by_harmonic = (turns[: 2 * max_order + 1].conj() @ samples) * rows.basis(
            k, max_order
        ).conj()
        cross = by_harmonic @ rows.lagged(k).conj()
        energy = float(np.vdot(samples, samples).real)
        statistics = Statistics(gram, cross, energy, samples.size, None, samples.size)
        result = fit(statistics, Model(memory, max_order, False, True, None, Whitener(), None))
    return result.as_estimate(None, sample_rate, mains_hz, real=False)
