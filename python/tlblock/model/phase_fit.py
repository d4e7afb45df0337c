"""The smallest basis that holds a function of mains phase."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .band_fit import energy
from .bases import Basis, FourierBasis
from .step_bases import PiecewiseBasis

# Maps phases to one row of values each.
Probe = Callable[[np.ndarray], np.ndarray]

_MAX_FOURIER_ORDER = 100
_MAX_PIECES = 2048
_WIDEST_PIECE = 1 / 32
_NARROWEST_PIECE = 1e-7
_BESIDE_EDGE = 1e-8


@dataclass(frozen=True)
class PhasePlan:
    """A basis, the phases to sample for it, and the share of the energy that it misses."""

    basis: Basis
    phases: np.ndarray
    error: float

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        if isinstance(self.basis, FourierBasis):
            return self.basis.evaluate(self.phases).conj().T @ values / len(self.phases)
        return self.basis.fit(self.phases, values)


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
        beyond = 1 - np.cumsum(np.bincount(orders, shares)) / shares.sum()
        order = int(np.argmax(beyond <= 0.8 * tolerance))
        if order > min(count // 4, _MAX_FOURIER_ORDER):
            continue
        # Each phase costs a whole sweep, so take no more than aliasing demands.
        for fewer in (2 * order + 1, 3 * order + 2, count):
            plan = PhasePlan(FourierBasis(order), _even_phases(fewer), 0.0)
            fitted = plan.basis.combine(phases, plan.coefficients(probe(plan.phases)))
            error = float(energy(fitted - values).sum() / energy(values).sum())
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
        errors = widths * (energy(first - middle) + energy(last - middle)) / 6 / power
        worst = np.flatnonzero((errors > errors.max() / 3) & (widths > _NARROWEST_PIECE))
        worst = worst[: max(_MAX_PIECES - len(edges), 0)]
        if errors.sum() <= tolerance or len(worst) == 0:
            break
        edges = np.concatenate([edges, pieces.centers[worst]])
    changes = energy(middle - np.roll(middle, 1, axis=0)) > 1e-20 * power
    if not changes.any():
        return PhasePlan(FourierBasis(0), pieces.centers[:1], float(errors.sum()))
    merged = PiecewiseBasis(edges[changes])
    return PhasePlan(merged, merged.centers, float(errors.sum()))


def plan_phases(probe: Probe, jumps: np.ndarray, tolerance: float) -> PhasePlan:
    """Harmonics if there are no `jumps` and they converge; otherwise constant pieces."""
    plan = None if len(jumps) else _fourier_plan(probe, tolerance)
    return plan or _piecewise_plan(probe, jumps, tolerance)
