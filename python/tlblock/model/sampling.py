"""From a response over mains phase and frequency to the taps of one path, or of several."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks, limits
from ..support.units import decibels
from . import band_edges
from .band_fit import INNER_HALF_WIDTH, BandFit, Taps, energy, grid, shortest
from .bases import Basis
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
_SCOUTS = np.arange(1, 6) * _GOLDEN % 1.0
# A path weaker than this, against the strongest, is held to the error of one at this level.
_WEAKEST_PATH = 1e-20
# In cycles per sample. It turns the latest echo by −107 dB, but changes every rounding error.
_NUDGE = 1e-11


class Sampled(NamedTuple):
    """Taps of shape (paths, basis.size, L+1), and metadata on what they leave out."""

    rows: np.ndarray
    basis: Basis
    delay: int
    metadata: dict[str, Any]


class _Sampler:
    """Evaluates a response at baseband frequencies, in cycles per sample, and keeps its sweeps.

    Values have the shape (phases, paths, frequencies).

    Attributes:
        slack: for each path, how many times the tolerance its error may be.
    """

    def __init__(
        self, response: Response, paths: int, sample_rate: float, center_frequency: float
    ) -> None:
        self._response, self.paths = response, paths
        self._rate, self._center = sample_rate, center_frequency
        self._sweeps: dict[float, np.ndarray] = {}
        self.slack = np.ones(paths)

    def has_room(self, phases: int, points: int) -> bool:
        """Several paths' taps are at most half as many as their points."""
        return phases * points * max(self.paths / 2, 1) <= limits.MAX_COEFFICIENTS

    def _require_room(self, phases: int, points: int) -> None:
        if self.paths > 1 and not self.has_room(phases, points):
            raise ValueError(
                f"{self.paths} paths at {phases} mains phases are too many to sample: "
                "choose fewer ports, a coarser tolerance or a lower sample rate"
            )

    def at(self, phases: np.ndarray, turns: np.ndarray) -> np.ndarray:
        self._require_room(len(phases), len(turns))
        physical = self._center + np.round(turns, 14) * self._rate
        frequencies, where = np.unique(np.abs(physical), return_inverse=True)
        values = np.empty((len(phases), self.paths, len(frequencies)), complex)
        # Several paths come from a solver that divides the work itself.
        rows = max(_POINTS_PER_CALL // len(frequencies), 1) if self.paths == 1 else len(phases)
        for start in range(0, len(phases), rows):
            part = self._response(phases[start : start + rows], frequencies)
            target = values[start : start + rows]
            if self.paths == 1:
                target = target[:, 0]
            target[...] = checks.numeric_array("the response", part)
        values = values[..., where]
        return np.conjugate(values, out=values, where=physical < 0)

    def allow_for_rounding(self, phases: np.ndarray, tolerance: float) -> None:
        """Gives slack to paths that vanish, since no taps can follow their rounding errors."""
        turns = grid(_FIRST_GRID)[np.abs(grid(_FIRST_GRID)) <= INNER_HALF_WIDTH]
        values, nudged = self.at(phases, turns), self.at(phases, turns + _NUDGE)
        power, rounding = energy(values).sum(axis=0), energy(nudged - values).sum(axis=0)
        # Rounding must stay well inside the share of the tolerance that each step of the fit has.
        floor = np.maximum(30 * rounding / tolerance, _WEAKEST_PATH * power.max())
        self.slack = np.maximum(np.maximum(floor, 1e-150) / np.maximum(power, 1e-300), 1)

    def sweeps(self, phases: np.ndarray, size: int) -> np.ndarray:
        """A row over `grid(size)` for each phase."""
        self._require_room(len(phases), size)
        known = np.array([self._sweeps[p].shape[1] if p in self._sweeps else 0 for p in phases])
        for length in np.unique(known[known < size]):
            group = phases[known == length]
            values = np.empty((len(group), self.paths, size), complex)
            new = np.ones(size, bool)
            if length:
                new[size // length // 2 :: size // length] = False
                values[..., ~new] = [self._sweeps[phase] for phase in group]
            values[..., new] = self.at(group, grid(size)[new])
            self._sweeps.update(zip(group, values))
        return np.array([self._sweeps[phase] for phase in phases])

    def probe(self, turns: np.ndarray, weights: np.ndarray, live: np.ndarray) -> Probe:
        """Some paths' weighted response at a few frequencies, as a function of phase alone."""
        rows: dict[float, np.ndarray] = {}

        def evaluate(phases: np.ndarray) -> np.ndarray:
            phases = np.round(phases, 13)
            new = np.array([phase for phase in phases if phase not in rows])
            self._require_room(len(rows) + len(new), len(turns))
            if len(new):
                rows.update(zip(new, self.at(new, turns)[:, live] * weights))
            return np.array([rows[phase] for phase in phases])

        slack = self.slack[live]
        if (slack == 1).all():
            return evaluate
        # A constant beside a path adds to its energy, and not to its error.
        ballast = np.sqrt((slack - 1) * energy(evaluate(_SCOUTS)).mean(axis=0))[:, None]
        return lambda phases: np.dstack([evaluate(phases), np.tile(ballast, (len(phases), 1, 1))])


def _distinct(values: np.ndarray, live: np.ndarray) -> dict[int, tuple[int, complex]]:
    """For each path, the first that it is a multiple of and the factor. Reciprocity makes pairs."""
    originals: dict[int, tuple[int, complex]] = {}
    firsts: dict[bytes, int] = {}
    for path in live:
        own = values[:, path]
        outline = np.abs(own[0, :: own.shape[1] // 8]) / np.linalg.norm(own)
        first = firsts.setdefault(np.log(outline + 1e-300).round(4).tobytes(), path)
        originals[path] = path, 1
        if first != path:
            other = values[:, first]
            factor = np.vdot(other, own) / np.vdot(other, other)
            if energy(own - factor * other).sum() <= 1e-16 * energy(own).sum():
                originals[path] = first, factor
    return originals


def _fit_taps(
    sampler: _Sampler, plan: PhasePlan, size: int, tolerance: float, live: np.ndarray
) -> list[Taps]:
    """The live paths' taps, from a grid that grows from `size` until it resolves them."""
    # An echo later than the grid resolves passes for an early one, except between its points.
    between = INNER_HALF_WIDTH * (2 * (np.arange(1, 16) ** 2 * _GOLDEN % 1.0) - 1)
    expected = plan.coefficients(sampler.at(plan.phases, between))
    while True:
        responses = plan.coefficients(sampler.sweeps(plan.phases, size))
        originals = _distinct(responses, live) if len(live) > 1 else {live[0]: (live[0], 1)}
        allowed = {path: tolerance * sampler.slack[path] for path, _ in originals.values()}
        fits = {path: BandFit(responses[:, path], limit) for path, limit in allowed.items()}
        is_last = 3 * size > 2 * limits.MAX_MEMORY or not sampler.has_room(
            len(plan.phases), 3 * size
        )
        if is_last or all(fit.least_error() <= allowed[path] / 2 for path, fit in fits.items()):
            found, is_done = dict(zip(fits, shortest(list(fits.values())))), True
            for path, taps in found.items():
                lags = np.arange(taps.rows.shape[1]) - taps.delay
                fitted = taps.rows @ np.exp(-2j * np.pi * np.outer(lags, between))
                miss = float(np.median(energy((fitted - expected[:, path]).T)) / fits[path].power)
                if miss > 2 * max(allowed[path], taps.error):
                    found[path] = replace(taps, error=miss, error_after=miss)
                is_done &= found[path].error <= allowed[path]
            if is_last or is_done:
                return [
                    replace(found[first], rows=factor * found[first].rows)
                    for first, factor in originals.values()
                ]
        size *= 3


def _scouts(jumps: np.ndarray) -> np.ndarray:
    if not len(jumps):
        return _SCOUTS
    middles = jumps + np.diff(jumps, append=jumps[0] + 1) / 2
    return np.union1d(_SCOUTS, middles[:: len(jumps) // 8 + 1] % 1.0)


def _plan(
    sampler: _Sampler, jumps: np.ndarray, tolerance: float, live: np.ndarray
) -> tuple[PhasePlan, int]:
    """The basis, chosen on a few frequencies that a sweep at a few phases picks; and its grid."""
    size, limit = _FIRST_GRID, tolerance * sampler.slack
    while True:
        sweeps = sampler.sweeps(_scouts(jumps), size)
        inner = np.abs(grid(size)) <= INNER_HALF_WIDTH
        is_last = size > 4000 or not sampler.has_room(len(sweeps), 3 * size)
        if is_last or all(
            BandFit(sweeps[:, path], limit[path]).least_error() <= 10 * limit[path] for path in live
        ):
            break
        size *= 3
    # Half of the probes go where the response varies, which may be one narrow resonance.
    inside = sweeps[:, live][..., inner]
    powers = energy(inside).sum(axis=0) * sampler.slack[live]
    variation = (powers.max() / powers) @ np.var(inside, axis=0)
    density = variation + (variation.mean() or 1.0)
    count = _PROBES * min(len(live), 2)
    quantiles = (np.arange(count) + 0.5) / count * density.sum()
    chosen, counts = np.unique(np.searchsorted(np.cumsum(density), quantiles), return_counts=True)
    weights = np.sqrt(counts * density.mean() / density[chosen])
    probe = sampler.probe(grid(size)[inner][chosen], weights, live)
    return plan_phases(probe, jumps, _PHASE_SHARE * tolerance), size


def _band_edges(sampler: _Sampler, rows: np.ndarray, basis: Basis, delay: int) -> list[list[float]]:
    phases = _SCOUTS if basis.size > 1 else STATIC.phases
    waves = np.exp(-2j * np.pi * np.outer(np.arange(rows.shape[2]) - delay, band_edges.TURNS))
    true = sampler.at(phases, band_edges.TURNS).swapaxes(0, 1)
    return [band_edges.record(h, basis.combine(phases, own) @ waves) for h, own in zip(true, rows)]


def sample_paths(
    response: Response,
    paths: int,
    sample_rate: float,
    center_frequency: float | None,
    edges: ArrayLike,
    static: bool,
    tolerance_db: float,
    *,
    may_vanish: bool = True,
) -> Sampled:
    """As `sample_response`, on one basis and delay, with each path held to its own energy.

    Several paths' response has the shape (phases, paths, frequencies). If they `may_vanish`, one
    that is lost in rounding gets zeros, and one that is nearly lost is fitted down to the rounding.
    """
    rate = checks.positive("sample_rate", sample_rate)
    center = checks.number("center_frequency", center_frequency or 0.0, 0)
    tolerance = 10 ** (checks.number("tolerance_db", tolerance_db, -100, 0) / 10)
    jumps = np.sort(checks.numeric_array("edges", edges, 1) % 1.0 % 1.0)
    jumps = jumps[np.diff(jumps, append=jumps[:1] + 1) > 1e-7]

    sampler = _Sampler(response, paths, rate, center)
    if may_vanish:
        # A path may exist in one stretch between jumps alone, or in a small part of the cycle.
        middles = (jumps + np.diff(jumps, append=jumps[:1] + 1) / 2) % 1.0
        phases = STATIC.phases if static else np.union1d((np.arange(64) + _GOLDEN) / 64, middles)
        sampler.allow_for_rounding(phases, tolerance)
    live = np.flatnonzero(sampler.slack * tolerance <= 1)
    plan, size = STATIC, _FIRST_GRID
    found = [Taps(np.zeros((1, 1)), 0, 0.0, 0.0, 0.0)]
    if len(live):
        if not static:
            plan, size = _plan(sampler, jumps, tolerance, live)
        found = _fit_taps(sampler, plan, size, _DELAY_SHARE * tolerance, live)
    rows = np.zeros((paths, *found[0].rows.shape), complex)
    for path, taps in zip(live, found):
        rows[path] = taps.rows if center else (taps.rows + plan.basis.conjugate(taps.rows)) / 2
    slack, worst = max(
        zip(sampler.slack[live] if len(live) else [1.0], found),
        key=lambda each: each[1].error / each[0],
    )
    total = worst.error / slack + plan.error
    truncation = {
        "before_db": decibels(worst.error_before / slack),
        "after_db": decibels(worst.error_after / slack),
        "harmonics_db": decibels(plan.error),
        "total_db": decibels(total),
        "tolerance_db": float(tolerance_db),
        "met": bool(total <= tolerance),
    }
    metadata: dict[str, Any] = {"truncation": truncation}
    metadata[band_edges.KEY] = _band_edges(sampler, rows, plan.basis, worst.delay)
    return Sampled(rows, plan.basis, worst.delay, metadata)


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
    checks.positive("mains_hz", mains_hz)
    rows, basis, delay, metadata = sample_paths(
        response, 1, sample_rate, center_frequency, edges, static, tolerance_db, may_vanish=False
    )
    return Channel(
        rows[0],
        basis,
        sample_rate,
        mains_hz,
        center_frequency=center_frequency or 0.0,
        delay=delay,
        metadata=metadata,
    )
