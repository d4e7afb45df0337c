"""What an end learns of the line towards it, and the tone maps that it sends back."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..link.format2.attempts import Reception
from ..link.format2.grid import PREAMBLE_BLOCKS, Grid
from ..link.format2.loading import even_loading
from ..link.fragments import PLANNED
from ..support.units import decibels
from ..sync.mains_search import find_mains_in_noise
from ..sync.periodograms import periodogram
from .tone_map import SLOTS, ToneMap, group_edges

# A grid's frequency wanders by some 0.01 Hz in this long, which smears a third of a slot.
_MEMORY_SECONDS, _REPLAN_SECONDS = 2.0, 0.5
# Mains cycles of blocks that a map needs, and the most blocks that are kept.
_ENOUGH_CYCLES, _MOST_BLOCKS = 4, 4096
# A choice: grids keep within 1 % of nominal nearly always, and a wider search has more ghosts.
_MAINS_DEVIATION = 0.02
# Two searches of a few cycles agree within this share.
_SAME_MAINS = 0.005
_HARMONICS = np.arange(1, 9)
# The spare information in a soft bit: at first, at least and at most; then its steps for a frame
# that fails wholly or not at all, which settle where about one codeword in a hundred fails.
_FIRST_MARGIN, _LEAST_MARGIN, _MOST_MARGIN = 0.03, 0.01, 0.15
_STEP_UP, _STEP_DOWN = 0.05, 0.0005
# Times a slot's strong blocks. A louder one holds an impulse, and counts for only this much.
_IMPULSE = 6.0
# In slots: how far a map's phase may drift while it is in use, and how much further in the first
# second of watching, when the frequency is only known to some 0.05 Hz.
_DOUBT, _EARLY_DOUBT = 0.1, 0.8


class Watch:
    """Times are counted in blocks of the received stream."""

    def __init__(
        self, grid: Grid, sample_rate: float, nominal_mains: tuple[float, ...], first_plan: int
    ) -> None:
        self._grid, self._blocks_a_second = grid, sample_rate / grid.period
        self._nominal = np.array(nominal_mains) / self._blocks_a_second
        #: For each frame: its blocks' middles, and the noise over the signal in each group.
        self._history: deque[tuple[np.ndarray, np.ndarray]] = deque()
        self._latest = 0, 0.0
        self._phase, self._advance, self._planned_at = 0.0, float(self._nominal[0]), 0.0
        self._margin, self._has_plan = _FIRST_MARGIN, False
        #: Maps before this number no longer hold.
        self.oldest_plan = self.next_plan = first_plan
        self.snr_db: float | None = None
        self.mains_hz: float | None = None

    @property
    def _blocks(self) -> int:
        return sum(len(times) for times, _ in self._history)

    @property
    def needs_probe(self) -> bool:
        return self._blocks * self._advance < _ENOUGH_CYCLES

    @property
    def is_blind(self) -> bool:
        return self.needs_probe and not self._has_plan

    def add(self, found: Reception, start: float) -> None:
        if found.header.load == PLANNED and found.shares:
            failed = sum(share is None for share in found.shares) / len(found.shares)
            # One bad frame, as from an impulse, may raise the margin by no more than 0.01.
            change = _STEP_UP * min(failed, 0.2) if failed else -_STEP_DOWN
            self._margin = min(max(self._margin + change, _LEAST_MARGIN), _MOST_MARGIN)
            if failed > 0.5:
                self._history.clear()
                self.oldest_plan, self._has_plan = self.next_plan, False
        if found.equalized is None or found.errors is None:
            return
        gains = np.abs(found.equalized.gains[PREAMBLE_BLOCKS:]) ** 2 + 1e-30
        errors = found.errors[PREAMBLE_BLOCKS:]
        self.snr_db = decibels(float(gains.sum())) - decibels(float(errors.sum()))
        edges = group_edges(self._grid)
        noise = np.add.reduceat(errors / gains, edges[:-1], axis=1) / np.diff(edges)
        self._history.append((start + PREAMBLE_BLOCKS + 0.5 + np.arange(len(noise)), noise + 1e-9))
        self._latest = found.header.sequence, start
        oldest = start - _MEMORY_SECONDS * self._blocks_a_second
        while self._history[0][0][-1] < oldest or self._blocks > max(
            _MOST_BLOCKS, 2 * _ENOUGH_CYCLES / self._advance
        ):
            self._history.popleft()

    def plan(self) -> ToneMap | None:
        """A new map, if one is due and the line carries more than the robust mode."""
        if self.needs_probe:
            return None
        frame, now = self._latest
        # A frequency is good for about half as long again as it was watched.
        watched = now - self._history[0][0][0]
        if self._has_plan and now - self._planned_at < min(
            _REPLAN_SECONDS * self._blocks_a_second, watched / 2
        ):
            return None
        times, noise = map(np.concatenate, zip(*self._history))
        # The phase runs on unbroken, since the receiver's map of the noise hangs on it.
        self._phase = (self._phase + (now - self._planned_at) * self._advance) % 1
        self._advance, self._planned_at, self._has_plan = self._find_mains(times, noise), now, True
        places = (self._phase + (times - now) * self._advance) * SLOTS
        doubt = _DOUBT + _EARLY_DOUBT * max(1 - watched / self._blocks_a_second, 0)
        chosen = even_loading(1 / _by_slot(places, noise, doubt), self._margin)
        if chosen is None:
            self.oldest_plan = self.next_plan
            return None
        self.next_plan += 1
        return ToneMap(self.next_plan - 1, chosen[1], frame, self._phase, self._advance, chosen[0])

    def _find_mains(self, times: np.ndarray, noise: np.ndarray) -> float:
        """In cycles a block. If nothing follows the mains, any answer is as good for a map,
        but it is reported only if the test of significance finds the same."""
        powers = np.array([part.mean(axis=1) for part in np.split(noise, 4, axis=1)]).T
        bands, slots = np.log(powers), np.rint(times).astype(int)
        power = periodogram(bands - bands.mean(axis=0), slots, 8).sum(axis=0)
        tried = np.outer(self._nominal, 1 + _MAINS_DEVIATION * np.linspace(-1, 1, 801)).ravel()
        lines = np.outer(tried, _HARMONICS) % 1 * len(power)
        scores = np.interp(lines, np.arange(len(power)), power) @ _HARMONICS**-0.5
        # Regular gaps put ghosts beside the true frequency, which has hardly moved. So those within
        # 0.1 Hz of the last get a tenth more.
        is_near = np.abs(tried / self._advance - 1) < 0.002
        best = int(np.argmax(scores * (1 + 0.1 * is_near)))
        found = find_mains_in_noise(powers, 0.0, slots, self._nominal.tolist())
        is_shown = found is not None and abs(found / tried[best] - 1) < _SAME_MAINS
        self.mains_hz = float(tried[best] * self._blocks_a_second) if is_shown else None
        return float(tried[best])


def _by_slot(places: np.ndarray, noise: np.ndarray, doubt: float) -> np.ndarray:
    """The mean over each slot and `doubt` of one either side, without the impulses that the code
    will erase. A slot not seen is taken to be bad."""
    rows = {}
    for slot in range(SLOTS):
        own = noise[(places - slot + doubt) % SLOTS < 1 + 2 * doubt]
        if len(own):
            levels = own.mean(axis=1)
            rows[slot] = (
                np.minimum(_IMPULSE * np.quantile(levels, 0.85) / levels, 1) @ own / len(own)
            )
    worst = np.max(list(rows.values()), axis=0)
    return np.array([rows.get(slot, worst) for slot in range(SLOTS)])
