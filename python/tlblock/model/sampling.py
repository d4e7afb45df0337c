"""From a response over mains phase and frequency to a channel's taps."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks, limits
from ..support.units import decibels
from .band_fit import INNER_HALF_WIDTH, BandFit, Taps, energy, grid
from .channel import Channel
from .phase_fit import STATIC, PhasePlan, Probe, plan_phases

Response = Callable[[np.ndarray, np.ndarray], np.ndarray]

TOLERANCE_DB = -50.0
# Shares of the tolerance. The rest is margin, since both errors are found from samples.
_DELAY_SHARE, _PHASE_SHARE = 0.5, 0.25
_FIRST_GRID = 160
_PROBES = 96
_POINTS_PER_CALL = 1 << 16
_GOLDEN = (5**0.5 - 1) / 2


class _Sampler:
    """Evaluates a response at baseband frequencies, in cycles per sample, and keeps its sweeps."""

    def __init__(self, response: Response, sample_rate: float, center_frequency: float) -> None:
        self._response = response
        self._rate, self._center = sample_rate, center_frequency
        self._sweeps: dict[float, np.ndarray] = {}

    def at(self, phases: np.ndarray, turns: np.ndarray) -> np.ndarray:
        physical = self._center + np.round(turns, 14) * self._rate
        frequencies, where = np.unique(np.abs(physical), return_inverse=True)
        values = np.empty((len(phases), len(frequencies)), complex)
        rows = max(_POINTS_PER_CALL // len(frequencies), 1)
        for start in range(0, len(phases), rows):
            part = self._response(phases[start : start + rows], frequencies)
            values[start : start + rows] = checks.numeric_array("the response", part)
        values = values[:, where]
        return np.where(physical < 0, values.conj(), values)

    def sweeps(self, phases: np.ndarray, size: int) -> np.ndarray:
        """A row over `grid(size)` for each phase."""
        known = np.array([len(self._sweeps.get(phase, ())) for phase in phases])
        for length in np.unique(known[known < size]):
            group = phases[known == length]
            values = np.empty((len(group), size), complex)
            new = np.ones(size, bool)
            if length:
                new[size // length // 2 :: size // length] = False
                values[:, ~new] = [self._sweeps[phase] for phase in group]
            values[:, new] = self.at(group, grid(size)[new])
            self._sweeps.update(zip(group, values))
        return np.array([self._sweeps[phase] for phase in phases])

    def probe(self, turns: np.ndarray, weights: np.ndarray) -> Probe:
        """The weighted response at a few frequencies, as a function of phase alone."""
        rows: dict[float, np.ndarray] = {}

        def evaluate(phases: np.ndarray) -> np.ndarray:
            phases = np.round(phases, 13)
            new = np.array([phase for phase in phases if phase not in rows])
            if len(new):
                rows.update(zip(new, self.at(new, turns) * weights))
            return np.array([rows[phase] for phase in phases])

        return evaluate


def _fit_taps(sampler: _Sampler, plan: PhasePlan, size: int, tolerance: float) -> Taps:
    """The plan's taps, from a grid that grows from `size` until it resolves them."""
    # An echo later than the grid resolves passes for an early one, except between its points.
    between = INNER_HALF_WIDTH * (2 * (np.arange(1, 16) ** 2 * _GOLDEN % 1.0) - 1)
    expected = plan.coefficients(sampler.at(plan.phases, between))
    while True:
        responses = plan.coefficients(sampler.sweeps(plan.phases, size))
        fit = BandFit(responses, tolerance)
        is_last = 3 * size > 2 * limits.MAX_MEMORY
        is_last |= 3 * size * len(plan.phases) > limits.MAX_COEFFICIENTS
        if is_last or fit.least_error() <= tolerance / 2:
            taps = fit.shortest()
            lags = np.arange(taps.rows.shape[1]) - taps.delay
            fitted = taps.rows @ np.exp(-2j * np.pi * np.outer(lags, between))
            miss = float(np.median(energy((fitted - expected).T)) / fit.power)
            if miss <= 2 * max(tolerance, taps.error):
                if is_last or taps.error <= tolerance:
                    return taps
            elif is_last:
                return Taps(taps.rows, taps.delay, miss, taps.error_before, miss)
        size *= 3


def _plan(sampler: _Sampler, jumps: np.ndarray, tolerance: float) -> tuple[PhasePlan, int]:
    """The basis, chosen on a few frequencies that a sweep at a few phases picks; and its grid."""
    scouts = np.arange(1, 6) * _GOLDEN % 1.0
    if len(jumps):
        middles = jumps + np.diff(jumps, append=jumps[0] + 1) / 2
        scouts = np.union1d(scouts, middles[:: len(jumps) // 8 + 1] % 1.0)
    size = _FIRST_GRID
    while True:
        sweeps = sampler.sweeps(scouts, size)
        inner = np.abs(grid(size)) <= INNER_HALF_WIDTH
        if size > 4000 or BandFit(sweeps, tolerance).least_error() <= 10 * tolerance:
            break
        size *= 3
    # Half of the probes go where the response varies, which may be one narrow resonance.
    variation = np.var(sweeps[:, inner], axis=0)
    density = variation + (variation.mean() or 1.0)
    quantiles = (np.arange(_PROBES) + 0.5) / _PROBES * density.sum()
    chosen, counts = np.unique(np.searchsorted(np.cumsum(density), quantiles), return_counts=True)
    weights = np.sqrt(counts * density.mean() / density[chosen])
    probe = sampler.probe(grid(size)[inner][chosen], weights)
    return plan_phases(probe, jumps, _PHASE_SHARE * tolerance), size


def sample_response(
    response: Response,
    sample_rate: float,
    *,
    center_frequency: float | None = None,
    mains_hz: float = 50.0,
    edges: ArrayLike = (),
    static: bool = False,
    tolerance_db: float = TOLERANCE_DB,
) -> Channel:
    """The shortest channel that matches `response` over the inner 80 % of the band.

    `metadata["truncation"]` tells what was cut off and whether the tolerance was met.

    Args:
        response: Maps mains phases (cycles) and physical frequencies (Hz, never negative) to an
            array with a row for each phase.
        sample_rate, center_frequency: In Hz. Without a centre, the taps are real, from DC.
        edges: The phases at which the response jumps.
        static: Whether the response is known not to depend on phase.
        tolerance_db: The error's energy over the response's, across that band and the cycle.
    """
    rate = checks.positive("sample_rate", sample_rate)
    center = checks.number("center_frequency", center_frequency or 0.0, 0)
    checks.positive("mains_hz", mains_hz)
    tolerance = 10 ** (checks.number("tolerance_db", tolerance_db, -100, 0) / 10)
    jumps = np.sort(checks.numeric_array("edges", edges, 1) % 1.0 % 1.0)
    jumps = jumps[np.diff(jumps, append=jumps[:1] + 1) > 1e-7]

    sampler = _Sampler(response, rate, center)
    plan, size = (STATIC, _FIRST_GRID) if static else _plan(sampler, jumps, tolerance)
    taps = _fit_taps(sampler, plan, size, _DELAY_SHARE * tolerance)
    rows = taps.rows if center else (taps.rows + plan.basis.conjugate(taps.rows)) / 2
    total = taps.error + plan.error
    truncation = {
        "before_db": decibels(taps.error_before),
        "after_db": decibels(taps.error_after),
        "harmonics_db": decibels(plan.error),
        "total_db": decibels(total),
        "tolerance_db": float(tolerance_db),
        "met": bool(total <= tolerance),
    }
    return Channel(
        rows,
        plan.basis,
        rate,
        mains_hz,
        center_frequency=center,
        delay=taps.delay,
        metadata={"truncation": truncation},
    )
