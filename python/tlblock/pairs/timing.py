"""The clocks of a received recording against the sent one, by the sounder's clock fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from ..estimation.solvers import row_energies
from ..support.progress import Progress
from ..sync.clock_fit import ClockFit, find_drift, fit_clocks
from ..sync.matching import common_harmonics, match
from ..sync.resampling import Clocks
from ..sync.signals import Signal
from .search import Anchor
from .snapshots import SnapshotMeter

# As the probe's periods: short against the line's changes, and long against its echoes.
_SLOTS_PER_CYCLE = 160
_SHORTEST_SLOT = 64
# About two seconds, over which real mains keeps within a fiftieth of a cycle of a steady one.
_WINDOW_SLOTS = 1 << 14
_DRIFT_SLOTS = 1024
_FEWEST_SLOTS = 24
# In samples over a stretch. Each is four times the last, which left the drift well under one.
_MAX_DRIFT = 8.0
_SLOTS_PER_KNOT = 16
# Two looks at one line share nearly all their energy, and across a slip or a silence little. This
# lies under the half that they share at an SNR of 0 dB.
_SAME_LINE = 0.4
# A correction is made if it explains this share of the received power, and this many times what
# the snapshots' noise would give. The first try is lax, so that recordings which share their clocks
# go to the estimator untouched: bursts or a slow sample rate can put the fit off by as much.
_TOLERANCES = (3e-3, 8), (1e-6, 2)


@dataclass(frozen=True)
class Timing:
    """For the sent samples from `start` up to `stop`, as functions of their index.

    Each is given at the `knots`. `delay`, in samples, leads to the strongest path, and `carrier`
    and `mains` are phases in cycles.
    """

    start: int
    stop: int
    knots: np.ndarray
    delay: np.ndarray
    carrier: np.ndarray
    mains: np.ndarray
    shows_mains: bool = False

    @classmethod
    def steady(cls, start: int, stop: int, delay: int, mains_step: float) -> Timing:
        knots = np.array([0.0, max(stop, 1)])
        return cls(start, stop, knots, np.full(2, float(delay)), np.zeros(2), mains_step * knots)

    def is_whole(self, length: int) -> bool:
        return (self.start, self.stop) == (0, length)

    def slope(self, values: np.ndarray) -> float:
        centered = self.knots - self.knots.mean()
        return float(centered @ (values - values[0]) / (centered @ centered))

    def at(self, values: np.ndarray, k: np.ndarray | float) -> np.ndarray:
        """Interpolates, and continues the overall trend beyond the ends."""
        slope = self.slope(values)
        return np.interp(k, self.knots, values - slope * self.knots) + slope * k


def slot_size(mains_step: float) -> int:
    return max(1 << round(math.log2(max(1 / mains_step / _SLOTS_PER_CYCLE, 1))), _SHORTEST_SLOT)


def _unbroken(slots: np.ndarray, spectra: np.ndarray, anchor: int, cycle: int) -> slice:
    """Those around the anchor that show one line: no samples dropped, and the signal there."""
    groups = np.array_split(np.arange(len(slots)), max(len(slots) // max(cycle, 16), 1))
    means = np.array([spectra[group].mean(axis=0) for group in groups])
    own = int(np.searchsorted([slots[group[-1]] for group in groups[:-1]], anchor))
    energies = row_energies(means)

    def last_alike(step: int) -> int:
        at = own
        while 0 <= at + step < len(groups):
            # Two back, since a group that holds the break is half like each of its neighbours.
            known, next_one = (at if at == own else at - step), at + step
            shared = abs(np.vdot(means[known], means[next_one]))
            if shared < _SAME_LINE * max(energies[known], energies[next_one]):
                return known
            at = next_one
        return at

    return slice(groups[last_alike(-1)][0], groups[last_alike(1)][-1] + 1)


class _Tracker:
    def __init__(
        self, sent: Signal, received: Signal, nominal_steps: Sequence[float], progress: Progress
    ) -> None:
        self._sent, self._received, self._progress = sent, received, progress
        self.meter = SnapshotMeter(sent, received, slot_size(min(nominal_steps)))
        self._steps = [step * self.meter.size for step in nominal_steps]
        self._frequencies = self.meter.bands.frequencies
        self._is_real = sent.is_real and received.is_real

    def overlap(self, clocks: Clocks) -> range:
        """The slots that both recordings hold."""
        first, stop = (
            clocks.slot + (at - clocks.position) / clocks.period
            for at in (0, self._received.length)
        )
        return range(max(math.ceil(first), 0), min(int(stop), self._sent.length // self.meter.size))

    def _drifted(self, clocks: Clocks, slots: range) -> Clocks:
        some = np.random.default_rng(0).permutation(slots)[:_DRIFT_SLOTS]
        kept, spectra = self.meter.measure(clocks, np.sort(some))
        if len(kept) < 4:
            return clocks
        reach = _MAX_DRIFT / max(self.meter.bands.width, 0.1)
        turns, drift = find_drift(spectra, kept, self._frequencies, reach)
        return clocks.drifted(0 if self._is_real else turns, drift)

    def acquire(self, anchor: Anchor) -> tuple[Clocks, range]:
        """Over ever longer stretches, so that none drifts too far; with the first window."""
        size = self.meter.size
        slot, late = divmod(anchor.sent, size)
        clocks = Clocks(slot, anchor.received - late, size, 0.0, anchor.carrier)
        span = max(4 * anchor.length // size, _FEWEST_SLOTS)
        while True:
            both = self.overlap(clocks)
            # Windows are equal, so that none is too short for the mains.
            longest = math.ceil(len(both) / max(round(len(both) / _WINDOW_SLOTS), 1))
            span = min(span, longest)
            first = min(max(slot - span // 2, both.start), both.stop - span)
            clocks = self._drifted(clocks, range(first, first + span))
            self._progress.reach(0, "finding the clocks")
            if span == longest:
                return clocks, range(first, first + span)
            span *= 4

    def fit(
        self, clocks: Clocks, window: range, anchor: int, step: float | None
    ) -> tuple[ClockFit | None, tuple[bool, bool]]:
        """With whether the signal breaks off before, and after."""
        slots, spectra = self.meter.measure(clocks, np.array(window, int))
        self._progress.reach(0, "following the clocks and the mains")
        if len(slots) < _FEWEST_SLOTS:
            return None, (False, False)
        run = _unbroken(slots, spectra, anchor, round(1 / min(self._steps)))
        # Regular bursts beat with the mains, and supple clocks would follow the beat. A signal with
        # pauses for over a fifth of the time is taken for bursts.
        stiffness = 8 if len(slots) < 0.8 * len(window) else 1
        fit = fit_clocks(
            spectra[run],
            slots[run],
            self._frequencies,
            self._steps,
            fallback_step=step,
            stiffness=stiffness,
        )
        return fit, (run.start > 0, run.stop < len(slots))

    def knots(self, clocks: Clocks, fit: ClockFit) -> np.ndarray:
        """Rows of sent index, delay, carrier and mains."""
        chosen = np.unique(
            np.append(np.arange(0, len(fit.slots), _SLOTS_PER_KNOT), -1) % len(fit.slots)
        )
        middles = fit.slots[chosen] + 0.5
        positions, k = clocks.positions(middles), middles * self.meter.size
        carrier = clocks.phases(positions + fit.delay[chosen]) + (fit.phase - fit.jitter)[chosen]
        return np.array([k, positions + fit.delay[chosen] - k, carrier, fit.mains_phase[chosen]])

    def extend(
        self, first: ClockFit, known: np.ndarray, window: range, direction: int
    ) -> tuple[list[np.ndarray], bool]:
        """The knots of the windows beyond, matched to the first; and whether the signal broke."""
        size, parts, length = self.meter.size, [known], len(window)
        while True:
            edge = window.stop if direction > 0 else window.start
            ahead = Timing(0, 0, *parts[-1])
            k, stretch = edge * size, 1 + ahead.slope(ahead.delay)
            clocks = Clocks(
                edge,
                k + float(ahead.at(ahead.delay, k)),
                size * stretch,
                float(ahead.at(ahead.carrier, k)),
                ahead.slope(ahead.carrier) / stretch,
            )
            both = self.overlap(clocks)
            low = edge if direction > 0 else edge - length
            window = range(max(low, both.start), min(low + length, both.stop))
            if len(window) * min(self._steps) < 4:
                return parts[1:], False
            step = ahead.slope(ahead.mains) * size
            clocks = self._drifted(clocks, window)
            fit, breaks = self.fit(clocks, window, edge, step)
            if fit is None:
                continue
            ours, theirs = common_harmonics(fit.harmonics, first.harmonics)
            knots = self.knots(clocks, fit)
            join = knots[:, 0 if direction > 0 else -1]
            lag = float(ahead.at(ahead.mains, join[0])) - join[3]
            offsets = match(
                ours * theirs.conj(),
                self._frequencies,
                np.linspace(-2, 2, 17),
                lag + np.linspace(-0.1, 0.1, 41) * (len(ours) > 1),
            )
            shared = np.vdot(theirs * offsets.turns(len(ours) // 2, self._frequencies), ours).real
            if shared < _SAME_LINE * max(row_energies(ours).sum(), row_energies(theirs).sum()):
                return parts[1:], True
            knots[1:] += np.array([[offsets.delay], [offsets.phase], [offsets.mains]])
            knots[2] += round(float(ahead.at(ahead.carrier, join[0])) - join[2])
            parts.append(knots)
            if breaks[direction > 0]:
                return parts[1:], True


def _simplest(timing: Timing, values: np.ndarray, known_slope: float, worth: float) -> np.ndarray:
    """A line of the known slope or else of any, if `values` stray from it by less than `worth`."""
    for slope in (known_slope, timing.slope(values)):
        left = values - slope * timing.knots
        if left.var() < worth:
            return slope * timing.knots + left.mean()
    return values


def _simplified(
    timing: Timing,
    fit: ClockFit,
    frequencies: np.ndarray,
    nominal_steps: Sequence[float],
    tolerance: tuple[float, float],
) -> Timing:
    """Without the corrections that are noise, or too small to matter."""
    energies = np.abs(fit.harmonics) ** 2 / np.sum(np.abs(fit.harmonics) ** 2)
    harmonics = np.arange(len(energies)) - len(energies) // 2
    cycles = len(fit.slots) * fit.mains_step
    # The fit has a knot every few cycles for the clocks, and an eighth as many for the mains.
    worth, mains_worth = (
        max(tolerance[0], tolerance[1] * fit.misfit * knots / fit.aligned.size) / (2 * np.pi) ** 2
        for knots in (2 + cycles / 2, 2 + cycles / 16)
    )
    nominal = min(nominal_steps, key=lambda step: abs(step - timing.slope(timing.mains)))
    spread = harmonics**2 @ energies.sum(axis=1) + 1e-300
    mains = _simplest(timing, timing.mains, nominal, mains_worth / spread)
    # A line whose strongest harmonic is not its mean looks like a carrier offset. But a carrier can
    # be off by a round multiple of the mains too, and then nothing is where the mean would be.
    harmonic = round(timing.slope(timing.carrier) / timing.slope(timing.mains))
    has_mean = energies[harmonics == -harmonic].sum() > 0.1 * energies[harmonics == 0].sum()
    is_harmonic = has_mean and np.var(timing.carrier - harmonic * timing.mains) < worth
    return replace(
        timing,
        delay=_simplest(timing, timing.delay, 0, worth / (energies.sum(axis=0) @ frequencies**2)),
        carrier=0 * timing.carrier if is_harmonic else _simplest(timing, timing.carrier, 0, worth),
        mains=mains - timing.at(mains, 0),
    )


def follow_clocks(
    sent: Signal,
    received: Signal,
    anchor: Anchor,
    nominal_steps: Sequence[float],
    progress: Progress,
) -> list[Timing]:
    """The simplest first; none if too little was sent. `nominal_steps` are cycles per sample."""
    tracker = _Tracker(sent, received, nominal_steps, progress)
    size, frequencies = tracker.meter.size, tracker.meter.bands.frequencies
    if min(sent.length, received.length) < 2 * _FEWEST_SLOTS * size or len(frequencies) < 2:
        return []
    clocks, window = tracker.acquire(anchor)
    first, breaks = tracker.fit(clocks, window, clocks.slot, None)
    if first is None:
        return []
    middle, sides = tracker.knots(clocks, first), []
    for direction, is_broken in zip((-1, 1), breaks):
        sides.append(([], True) if is_broken else tracker.extend(first, middle, window, direction))
    (before, starts_late), (after, ends_early) = sides
    k, delay, carrier, mains = np.hstack([*before[::-1], middle, *after])
    start, stop = int(k[0]) if starts_late else 0, int(k[-1]) if ends_early else sent.length
    carrier = 0 * carrier if sent.is_real and received.is_real else carrier
    timing = Timing(start, stop, k, delay, carrier, mains, first.mains_locked)
    rough, fine = (_simplified(timing, first, frequencies, nominal_steps, h) for h in _TOLERANCES)
    is_other = any(np.ptp(a - b) for a, b in zip(astuple(rough)[3:6], astuple(fine)[3:6]))
    return [rough, fine] if is_other else [fine]
