"""The smallest basis that holds a function of mains phase."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .band_fit import energy
from .bases import Basis, FourierBasis
from .step_bases import PiecewiseBasis

# Maps phases to values of shape (phases, paths, frequencies). Each path must meet the tolerance.
Probe = Callable[[np.ndarray], np.ndarray]

_MAX_FOURIER_ORDER = 100
_MAX_PIECES = 2048
_WIDEST_PIECE = 1 / 32
_NARROWEST_PIECE = 1e-7
_BESIDE_EDGE = 1e-8


@dataclass(frozen=True)
class PhasePlan:
    """A basis, the phases to sample for it, and the worst share of a path's energy it misses."""

    basis: Basis
    phases: np.ndarray
    error: float

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """From values whose first axis is `phases`."""
        flat = values.reshape(len(values), -1)
        if isinstance(self.basis, FourierBasis):
            rows = self.basis.evaluate(self.phases).conj().T @ flat / len(self.phases)
        else:
            rows = self.basis.fit(self.phases, flat)
        return rows.reshape(-1, *values.shape[1:])


STATIC = PhasePlan(FourierBasis(0), np.zeros(1), 0.0)


def _even_phases(count: int) -> np.ndarray:
    # Off the zero crossings, where loads have their corners.
    return (np.arange(count) / count + 1 / 3) % 1.0


def _fourier_plan(probe: Probe, tolerance: float) -> PhasePlan | None:
    for count in (64, 128, 256, 512):
        phases = _even_phases(count)
        values = probe(phases)
        shares = energy(np.fft.fft(values, axis=0))
        orders = np.minimum(np.arange(count), count - np.arange(count))
        within = [np.cumsum(np.bincount(orders, path)) / path.sum() for path in shares.T]
        beyond = 1 - np.min(within, axis=0)
        # A fifth of the tolerance is left for the aliasing of fewer phases, below.
        order = int(np.argmax(beyond <= 0.8 * tolerance))
        if order > min(count // 4, _MAX_FOURIER_ORDER):
            continue
        # Each phase costs a whole sweep, so take no more than aliasing demands.
        for fewer in (2 * order + 1, 3 * order + 2, count):
            plan = PhasePlan(FourierBasis(order), _even_phases(fewer), 0.0)
            rows = plan.coefficients(probe(plan.phases)).reshape(plan.basis.size, -1)
            fitted = plan.basis.combine(phases, rows).reshape(values.shape)
            error = float(np.max(energy(fitted - values).sum(0) / energy(values).sum(0)))
            if error <= tolerance:
                return PhasePlan(plan.basis, plan.phases, error)
    return None


def _piecewise_plan(probe: Probe, jumps: np.ndarray, tolerance: float) -> PhasePlan:
    stretches = PiecewiseBasis(jumps if len(jumps) else 1)
    edges = np.concatenate(
        [
            np.linspace(start, start + width, int(np.ceil(width / _WIDEST_PIECE)), endpoint=False)
            for start, width in zip(stretches.edges, stretches.widths)
        ]
    )
    while True:
        pieces = PiecewiseBasis(edges)
        edges, widths = pieces.edges, pieces.widths
        middle = probe(pieces.centers)
        first = probe((edges + _BESIDE_EDGE) % 1.0)
        last = probe((edges + widths - _BESIDE_EDGE) % 1.0)
        power = widths @ energy(middle)
        # Simpson's rule for the energy of the departure from the middle.
        shares = widths[:, None] * (energy(first - middle) + energy(last - middle)) / 6 / power
        totals = shares.sum(axis=0)
        errors = shares[:, totals >= min(tolerance, totals.max())].max(axis=1)
        worst = np.flatnonzero((errors > errors.max() / 3) & (widths > _NARROWEST_PIECE))
        worst = worst[: max(_MAX_PIECES - len(edges), 0)]
        if totals.max() <= tolerance or len(worst) == 0:
            break
        edges = np.concatenate([edges, pieces.centers[worst]])
    changes = (energy(middle - np.roll(middle, 1, axis=0)) > 1e-20 * power).any(axis=1)
    if not changes.any():
        return PhasePlan(FourierBasis(0), pieces.centers[:1], float(totals.max()))
    merged = PiecewiseBasis(edges[changes])
    return PhasePlan(merged, merged.centers, float(totals.max()))


def plan_phases(probe: Probe, jumps: np.ndarray, tolerance: float) -> PhasePlan:
    """Harmonics if there are no `jumps` and they converge; otherwise constant pieces."""
    plan = None if len(jumps) else _fourier_plan(probe, tolerance)
    return plan or _piecewise_plan(probe, jumps, tolerance)
