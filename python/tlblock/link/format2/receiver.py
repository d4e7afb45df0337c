"""From a stream of samples to frames. It finds each one, and follows the clocks across them."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial

import numpy as np

from ...support.units import squared
from ...sync.resampling import Clocks, Received, Resampler, interpolator
from . import timing
from .demodulator import Demodulator, Reception
from .header import Header
from .search import Search

# An interpolator that is good to 70 dB over 90 % of the band.
_TAPS, _BETA = 48, 7
# The clocks and the DC offset are means over about this many of the longest frames.
_REMEMBERED_FRAMES = 8
# Of a strong block's mean power. Gaussian samples exceed it once in 10¹⁰; wiping one out by
# mistake costs its block all but 13 dB.
_IMPULSE = 26.0

Waiting = Generator[int, None, None]


class Receiver:
    """Its steps are generators, which yield the sample up to which they need the stream.

    `is_own` is for an end that takes turns. It passes over those frames, and expects none to follow another.
    """

    def __init__(
        self,
        demodulator: Demodulator,
        sample_rate: float,
        is_own: Callable[[Header], bool] | None = None,
    ) -> None:
        self._is_own = is_own
        self.demodulator, self._grid = demodulator, demodulator.grid
        self._search = Search(self._grid, sample_rate)
        self._resampler = Resampler(partial(interpolator, taps=_TAPS, beta=_BETA), _TAPS)
        self._received = Received(np.zeros(0, np.complex64))
        #: Those of the latest frame, and the samples from the first frame of its run to its end.
        self.clocks: Clocks | None = None
        self.covered = range(0)
        self.is_locked = False
        #: How often the signal came back after a frame that was cut short.
        self.breaks = 0
        self._clock_weight = self._offset_weight = 0.0
        # Where the search goes on. The start may be a little before the stream's.
        self._start = -self._grid.period
        self._was_cut = False
        self._found: list[Reception] = []
        self._steps = self._listen()
        self._needed = next(self._steps)

    @property
    def wanted(self) -> int:
        """Samples needed before anything more can be done."""
        return self._needed - self._received.end

    @property
    def delay(self) -> int:
        """The most samples from a frame's start until its header has been read."""
        return (
            max(self._search.span, (self._grid.head_blocks + 1) * self._grid.period)
            + self._grid.period
        )

    def feed(self, samples: np.ndarray, is_last: bool = False) -> list[Reception]:
        held = self._received
        drop = min(max(self._start - self._grid.period - held.first, 0), len(held.samples))
        joined = np.concatenate([held.samples[drop:], samples])
        fresh = joined[len(joined) - len(samples) :].view(np.float32)
        if len(fresh) and not -1e6 < fresh.min() <= fresh.max() < 1e6:
            fresh[~(np.abs(fresh) < 1e6)] = 0
        self._received = Received(joined, held.first + drop, held.offset)
        while self.wanted <= 0 or is_last and self._start < self._received.end:
            self._needed = next(self._steps)
        found, self._found = self._found, []
        return found

    def _samples(self, start: float, stop: float) -> np.ndarray:
        start, stop = (int(end) - self._received.first for end in (start, stop))
        held = self._received.samples[max(start, 0) : max(stop, 0)]
        return np.pad(held, (-start, 0)) if start < 0 else held

    def _listen(self) -> Waiting:
        grid, search = self._grid, self._search
        while True:
            start = self._start
            yield start + search.span
            for arrival, carrier in search.find(self._samples(start, start + search.span)):
                period = self.clocks.period if self.clocks else grid.period
                yield from self._follow(
                    Clocks(0, start + arrival - grid.zeros / 2, period, 0, carrier)
                )
                if self._start != start:
                    break
            else:
                self._start += search.step

    def _follow(self, clocks: Clocks) -> Waiting:
        """Reads frames for as long as each follows the last."""
        grid, is_first = self._grid, True
        while True:
            yield math.ceil(clocks.positions(grid.head_blocks)) + 2 * grid.zeros + _TAPS
            clocks, header = self._head(clocks, is_first)
            if header is None:
                self.is_locked = False
                return
            if self._is_own and self._is_own(header):
                yield int(clocks.positions(header.blocks))
                self._start = int(clocks.positions(header.blocks - 1))
                return
            if is_first:
                self.breaks += self._was_cut
                moved = abs(clocks.frequency - self.clocks.frequency) if self.clocks else 1
                # A twentieth of a tone would leak (0.05π)²/3, or −21 dB: these are other clocks.
                if moved * grid.size > 0.05:
                    self._clock_weight = self._offset_weight = 0.0
            first = int(clocks.position) if is_first else self.covered.start
            self.covered, self.is_locked = range(first, int(clocks.positions(header.blocks))), True
            yield self.covered.stop + _TAPS
            self.clocks, cells = self._body(clocks, header.blocks)
            self._found.append(
                replace(self.demodulator.payload(header, cells), start=clocks.position)
            )
            # After a gap, the next frame starts before this one should have ended.
            self._was_cut = self._found[-1].data is None
            resume = clocks.positions(2 if self._was_cut else header.blocks - 1)
            self._start = max(int(resume), self._start + 1)
            if self._is_own:
                return
            clocks, is_first = replace(self.clocks.at(header.blocks), slot=0), False

    def _cells(self, clocks: Clocks, blocks: int) -> np.ndarray:
        grid, positions = self._grid, clocks.positions(np.arange(blocks))
        timings = clocks.phases(positions), clocks.period / grid.period, clocks.frequency
        rows = self._resampler.blocks(self._received, positions, *timings, grid.period)
        rows[positions + grid.size > self._received.end + grid.zeros] = 0
        power = squared(rows)
        # The strongest block may hold the impulse, and the median one may be in a fade.
        rows[power > _IMPULSE * np.quantile(power.mean(axis=1), 0.85)] = 0
        return grid.to_tones(grid.fold(rows))

    def _head(self, clocks: Clocks, is_first: bool) -> tuple[Clocks, Header | None]:
        grid, noise = self._grid, self.demodulator.noise.spectrum
        if not self._offset_weight:
            self._take_offset(clocks, grid.head_blocks)
        cells = self._cells(clocks, grid.head_blocks)
        # A head with no more than four blocks of signal, of eight or more, is silence.
        if not np.any(cells[2:], axis=1).sum() > 4:
            return clocks, None
        late = timing.arrival(grid, cells, noise)
        if is_first:
            clocks = clocks.drifted(timing.preamble_turn(grid, cells, noise), 0)
        if is_first or abs(late) > 1:
            clocks = clocks.at(0, late)
            cells = self._cells(clocks, grid.head_blocks)
        if is_first:
            clocks = self._drifted(clocks, *self._drift(cells))
            cells = self._cells(clocks, grid.head_blocks)
        return clocks, self.demodulator.header(cells)

    def _body(self, clocks: Clocks, blocks: int) -> tuple[Clocks, np.ndarray]:
        """The clocks as this frame leaves them, and its cells with their own drift taken out."""
        grid = self._grid
        self._offset_weight = self._take_offset(clocks, blocks)
        cells = self._cells(clocks, blocks)
        turn, delay = self._drift(cells)
        self._clock_weight = (
            min(self._clock_weight, _REMEMBERED_FRAMES * grid.most_blocks**2) + blocks**2
        )
        share = blocks**2 / self._clock_weight
        clocks = self._drifted(clocks, share * turn, share * delay)
        # Only the first frame or two of a run move the clocks this much.
        if share > 0.4:
            # The error may have been enough to leak between tones.
            cells = self._cells(clocks, blocks)
            turn, delay = self._drift(cells)
        turns = np.empty_like(cells)
        turns[:] = np.exp(-2j * np.pi * (turn - delay * grid.tones / grid.size))
        turns[0] **= -(blocks // 2)
        return clocks, cells * np.cumprod(turns, axis=0)

    def _drift(self, cells: np.ndarray) -> tuple[float, float]:
        pilots = self.demodulator.estimator.pilots(cells)
        return timing.drift(self._grid, pilots, self.demodulator.noise.spectrum)

    def _drifted(self, clocks: Clocks, turn: float, delay: float) -> Clocks:
        low, high = (self._grid.period * (1 + side * timing.MOST_CLOCK_ERROR) for side in (-1, 1))
        return clocks.drifted(turn, min(max(clocks.period + delay, low), high) - clocks.period)

    def _take_offset(self, clocks: Clocks, blocks: int) -> float:
        """Updates the DC offset, and gives the weight that it then has."""
        samples = self._samples(clocks.position, clocks.positions(blocks))
        weight = min(self._offset_weight, _REMEMBERED_FRAMES * self._grid.most_blocks) + blocks
        before = self._received.offset
        change = (complex(samples.mean()) - before) * blocks / weight if len(samples) else 0
        self._received = replace(self._received, offset=before + change)
        return weight
