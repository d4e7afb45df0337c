"""Whether a plan met the line at the wrong mains phase.

The SNR that blocks met is held against what the plan expected in their slots, with the slots
shifted by every amount. A line that merely has more noise fits best unshifted.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from .diagnosis import Diagnosis

_KEPT_FRAMES, _MOST_STRETCHES, _SHIFTS = 128, 16, 200
# A stretch is fitted alone, so that the phase may slide. It has this many mains cycles' worth of
# blocks, and this many blocks for each slot.
_CYCLES, _LOOKS_PER_SLOT = 2, 8
# The best shift's misfit over the mean of all shifts' is under 0.2 on the planned line, and over
# 0.33 where another noise happens to resemble the plan's, on the presets at 0.4 to 20 MS/s.
_ALIKE = 0.25
# A fit with more freedom must cut the misfit by this factor, and a shift by this many dB² too.
_BETTER, _LEAST_GAIN = 1.6, 0.2
_DOUBT_LOOKS = 3
_NOMINAL_HZ = 50.0, 60.0


class Looks(NamedTuple):
    """A row for each of some blocks. Columns are tones, or groups of them."""

    seconds: np.ndarray
    #: That the transmitter took for the block's middle.
    phases: np.ndarray
    gains_db: np.ndarray
    noise: np.ndarray


class PlanPhase:
    """`expected_db` has the SNR by slot and column, in any unit, and NaN where nothing is sent."""

    def __init__(self, expected_db: np.ndarray) -> None:
        self._expected, self._slots = expected_db, len(expected_db)
        self._bins = self._slots * math.ceil(_SHIFTS / self._slots)
        self._frames: deque[Looks] = deque(maxlen=_KEPT_FRAMES)
        self._mains_hz = self._looks_per_second = 0.0

    def add(self, looks: Looks, mains_hz: float, seconds: float) -> None:
        """Of a frame that lasts so long, and whose header states this mains."""
        self._frames.append(looks)
        self._mains_hz, self._looks_per_second = mains_hz, len(looks.phases) / seconds

    def diagnosis(self) -> Diagnosis | None:
        if not (self._frames and self._mains_hz and self._slots > 1):
            return None
        stretches = self._stretches()
        other_hz = max(_NOMINAL_HZ, key=lambda hertz: abs(hertz - self._mains_hz))
        own, other = (
            np.array([self._misfits(each, hertz - self._mains_hz) for each in stretches])
            for hertz in (self._mains_hz, other_hz)
        )
        is_judged = np.isfinite(own + other).all(axis=1)
        if not is_judged.any():
            return None
        own, other = own[is_judged], other[is_judged]
        # A step in the line is placed only to within a few looks.
        doubt = math.ceil(self._bins * _DOUBT_LOOKS / len(stretches[0].phases))
        steady = own.mean(axis=0)
        unshifted = steady[np.arange(-doubt, doubt + 1) % self._bins].min()
        sliding, at_other = own.min(axis=1).mean(), other.min(axis=1).mean()
        is_other = at_other * _BETTER < sliding
        best, by_chance = (at_other, other.mean()) if is_other else (sliding, own.mean())
        if best > _ALIKE * by_chance or unshifted < max(_BETTER * best, best + _LEAST_GAIN):
            return None
        if is_other:
            seen = f"the line follows {other_hz:g} Hz, and the transmitter {self._mains_hz:.0f} Hz"
        elif sliding * _BETTER < steady.min():
            seen = "the line slides against the transmitter's slots"
        else:
            shift = self._best_shift(steady)
            way = "ahead of" if shift > 0 else "behind"
            seen = f"the line is {abs(shift):.2f} of a cycle {way} the transmitter's slots"
        return Diagnosis(
            "mains_phase",
            f"the mains phase; {seen}. Give tx a --mains-reference with the same zero as when the "
            "line was sounded, or plan with --slots 1.",
        )

    def _best_shift(self, misfits: np.ndarray) -> float:
        """Most lines repeat twice a cycle, so the nearer of two equal shifts is taken."""
        best = int(misfits.argmin())
        twin = (best + self._bins // 2) % self._bins
        is_equal = misfits[twin] - misfits[best] < (misfits[0] - misfits[best]) / 5
        period = 0.5 if is_equal else 1.0
        return (best / self._bins + period / 2) % period - period / 2

    def _stretches(self) -> list[Looks]:
        joined = Looks(*map(np.concatenate, zip(*self._frames)))
        enough = max(
            _CYCLES * self._looks_per_second / self._mains_hz, _LOOKS_PER_SLOT * self._slots
        )
        rows = np.arange(len(joined.phases))
        parts = np.array_split(rows, max(int(len(rows) / enough), 1))
        chosen = parts[:: math.ceil(len(parts) / _MOST_STRETCHES)]
        return [Looks(*(column[part] for column in joined)) for part in chosen]

    def _misfits(self, looks: Looks, faster_hz: float) -> np.ndarray:
        """In dB², if the line were ahead by each of `_bins` parts of a cycle."""
        phases = looks.phases + faster_hz * (looks.seconds - looks.seconds[0])
        places, width = (phases * self._bins).astype(int) % self._bins, self._bins // self._slots
        firsts = width * np.arange(self._slots) - np.arange(self._bins)[:, None]

        def by_slot(values: np.ndarray) -> np.ndarray:
            """Sums, at [shift, slot, column]."""
            sums = np.zeros((self._bins, values.shape[1]))
            np.add.at(sums, places, values)
            return np.asarray(sum(np.roll(sums, -n, axis=0) for n in range(width)))[firsts]

        counts = by_slot(np.ones((len(places), 1)))
        is_seen = counts > 0
        # A few slots fit some shift by luck.
        if is_seen.sum(axis=1).min() < 0.6 * self._slots:
            return np.full(self._bins, np.inf)
        # The same means as a planner takes.
        counts = np.maximum(counts, 1)
        noise = np.where(is_seen, by_slot(looks.noise) / counts, 1)
        met = by_slot(looks.gains_db) / counts - 10 * np.log10(np.maximum(noise, 1e-300))
        is_sent = np.isfinite(self._expected)
        weights = is_seen & is_sent
        above = np.where(weights, met - self._expected, 0)
        level = above.sum(axis=1, keepdims=True) / np.maximum(weights.sum(axis=1, keepdims=True), 1)
        # Where nothing is sent, the plan expected less than anywhere else.
        too_good = np.maximum(met - level - self._expected[is_sent].min(), 0) * is_sent.any(axis=0)
        misses = np.where(is_sent, above - level, too_good) * is_seen
        return np.asarray(np.sum(misses**2, axis=(1, 2)) / is_seen.sum(axis=(1, 2)) / met.shape[2])
