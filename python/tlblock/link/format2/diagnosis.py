"""Why frames of format 2 are lost, as their cells' SNR and their preambles tell."""

from __future__ import annotations

from bisect import bisect
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from ...modem import qam
from ...support.units import decibels, squared
from .. import diagnosis as shared
from ..diagnosis import BLAMED_SHARE, MARGIN_DB, Diagnosis, Facts, Options, Trial, roundest
from ..fragments import PLANNED
from ..plan_phase import Looks, PlanPhase
from ..settings import SAMPLES_PER_SYMBOL, LinkSettings
from ..symptoms import Excerpt, normalized
from .demodulator import Demodulator, Reception
from .grid import FILL, PREAMBLE_BLOCKS
from .preambles import echo_profile, sight
from .receiver import Receiver
from .setup import framing_for, load_and_rate

_KEPT_FRAMES, _KEPT_TONES = 16, 32
# After a loss, so many more frames are looked at: a short frame shows only part of the mains cycle.
_FRAMES_WATCHED = 4
# What a frame needs above Shannon's limit: about 2 dB, from 1/4 on QPSK to 3/4 on 1024-QAM.
_GAP = 10**0.2
_SPARES_DB = np.arange(-40, 40, 0.25)
# Two clocks differ by less than this.
_CLOCK_ERROR = 2e-4


class _Cells(NamedTuple):
    """Some of a frame's tones in each of its blocks."""

    #: At unit power.
    snrs: np.ndarray
    #: The same if each block's noise were that of the median block.
    usual_snrs: np.ndarray
    powers: np.ndarray
    loads: np.ndarray
    rate: str


class ToneWitness:
    """Format 2's `Witness`. `excerpt` is given the same samples as the receiver."""

    def __init__(self, settings: LinkSettings, excerpt: Excerpt) -> None:
        self._settings, self._excerpt = settings, excerpt
        framing = framing_for(settings)[0]
        self._grid = grid = framing.grid
        self.fewest_samples = (grid.most_blocks + grid.head_blocks + 2) * grid.period
        self._columns = np.s_[:: -(-len(grid.tones) // _KEPT_TONES)]
        self._phase = None
        if loading := framing.loading:
            bits, power = loading.bits[:, self._columns], loading.power[:, self._columns]
            # A plan gives each cell the power that its bits need.
            snrs = np.where(bits, 2.0**bits - 1, np.nan) / np.maximum(power, 1e-9)
            self._phase = PlanPhase(10 * np.log10(snrs)) if bits.any() else None
        self._first: float | None = None
        self._latest: Reception | None = None
        #: Of the latest frames that failed though no break touched them.
        self._lost: deque[_Cells] = deque(maxlen=_KEPT_FRAMES)
        self._preambles: deque[np.ndarray] = deque(maxlen=_KEPT_FRAMES)
        self._losses = self._breaks = self._watched = 0

    @property
    def has_found(self) -> bool:
        return self._latest is not None

    def note(self, found: Reception) -> None:
        if before := self._latest:
            is_break = self._jumps(before, found)
            self._breaks += is_break
            self._losses += before.data is None and not is_break
            if before.data is None and not is_break:
                self._keep(before)
        else:
            self._first = found.start
        self._latest = found
        self._watched = _FRAMES_WATCHED + 1 if found.data is None else max(self._watched - 1, 0)
        if self._watched:
            self._note_slots(found)
        start = round(found.start)
        if (
            found.data is None
            and (heard := self._excerpt.between(start, start + PREAMBLE_BLOCKS * self._grid.period))
            is not None
        ):
            self._preambles.append(heard)

    def _end(self, found: Reception) -> float:
        return found.start + found.header.blocks * self._grid.period

    def _jumps(self, before: Reception, found: Reception) -> bool:
        """Whether samples were dropped or added between their starts."""
        period, late = self._grid.period, found.start - self._end(before)
        slack = self._grid.zeros / 2 + _CLOCK_ERROR * abs(found.start - before.start)
        skipped = (found.header.sequence - before.header.sequence - 1) % 2**16
        if skipped > 2**15:
            return False
        # The frames between are whole blocks, and all but a plan's as long as their neighbours.
        longest = skipped * self._grid.most_blocks * period
        shortest = 0.8 * skipped * min(before.header.blocks, found.header.blocks) * period
        is_whole = abs((late + period / 2) % period - period / 2) <= slack
        return not (is_whole and shortest - slack <= late <= longest + slack)

    def _levels(self, found: Reception) -> tuple[np.ndarray, np.ndarray]:
        """Power gains and noise, in double precision: samples may have any scale."""
        assert found.equalized
        some = np.s_[PREAMBLE_BLOCKS:, self._columns]
        gains, noise = found.equalized.gains[some], found.equalized.variances[some]
        return squared(gains.astype(complex)) + 1e-100, noise.astype(float) + 1e-100

    def _cells(self, found: Reception) -> _Cells | None:
        if not (found.equalized and found.layout):
            return None
        gains, noise = self._levels(found)
        loudness = np.exp(np.log(noise).mean(axis=1, keepdims=True))
        usual = gains / noise * np.maximum(loudness / np.median(loudness), 1)
        some = np.s_[PREAMBLE_BLOCKS:, self._columns]
        powers, loads = found.layout.amplitudes[some] ** 2, found.layout.loads[some].copy()
        return _Cells(gains / noise, usual, powers, loads, found.header.rate)

    def _keep(self, found: Reception) -> None:
        if cells := self._cells(found):
            self._lost.append(cells)

    def _note_slots(self, found: Reception) -> None:
        header = found.header
        if not (self._phase and found.equalized and header.load == PLANNED):
            return
        middles = np.arange(PREAMBLE_BLOCKS, header.blocks) + 0.5
        rate, period, advance = (
            self._settings.sample_rate,
            self._grid.period,
            header.advance / 2**24,
        )
        gains, noise = self._levels(found)
        times, phases = (
            (found.start + middles * period) / rate,
            header.phase / 2**16 + middles * advance,
        )
        looks = Looks(times, phases, 10 * np.log10(gains), noise)
        self._phase.add(looks, advance * rate / period, len(middles) * period / rate)

    def diagnose(self, facts: Facts) -> Diagnosis:
        settings, latest, grid = self._settings, self._latest, self._grid
        assert latest and self._first is not None
        if facts.frames_unplanned:
            return shared.unplanned()
        heard = range(int(self._first), int(self._end(latest)))
        is_cut = heard.stop - grid.period > facts.samples
        has_failed = latest.data is None and not is_cut
        losses = self._losses + has_failed
        if not (losses or self._breaks or facts.frames_lost > is_cut):
            head = (grid.head_blocks + 2) * grid.period
            # A frame is missed if the samples start just after it does, or end within its header.
            reach = range(heard.start - grid.most_blocks * grid.period, heard.stop)
            if cut := shared.cut_short(facts, reach, head, settings.sample_rate):
                return cut
        judged = list(self._lost)
        if (has_failed or not judged) and not is_cut and (cells := self._cells(latest)):
            judged.append(cells)
        if losses and self._phase and (shifted := self._phase.diagnosis()):
            return shifted
        # Frames whose headers were missed are noise's work only if those that arrived were near failing.
        is_good = not losses and (self._breaks or not judged or _spare_db(judged) > MARGIN_DB)
        if is_good or facts.frames and facts.overflows and losses <= 2 * facts.overflows:
            return shared.gaps(facts, self._breaks)
        if not judged:
            return shared.unplanned()
        error = 1 / float(np.median([np.median(each.snrs.mean(axis=1)) for each in judged]))
        return (
            shared.clipping(facts, error)
            or self._echoes(facts, error)
            or self._noise(facts, judged)
        )

    def _echoes(self, facts: Facts, error: float) -> Diagnosis | None:
        if not self._preambles:
            return None
        grid = self._grid
        step = facts.carrier_offset_hz / self._settings.sample_rate
        turns = np.exp(-2j * np.pi * step * np.arange(PREAMBLE_BLOCKS * grid.period))
        profile, beyond = echo_profile(grid, [normalized(y) * turns for y in self._preambles])
        if beyond < BLAMED_SHARE * error / (1 + error):
            return None
        return shared.echoes(
            self._settings, profile, beyond, grid.zeros / self._settings.guard_length
        )

    def _noise(self, facts: Facts, judged: list[_Cells]) -> Diagnosis:
        settings, spare_db = self._settings, _spare_db(judged)
        usual = [each._replace(snrs=each.usual_snrs) for each in judged]
        snr_db = decibels(float(np.mean([each.usual_snrs.mean() for each in judged])))
        sturdier = () if settings.plan else self._sturdier(judged)
        # A plan has no margin to spare, so there the bursts must cost it that much.
        if _spare_db(usual) > (spare_db + MARGIN_DB if settings.plan else MARGIN_DB):
            return shared.bursts(facts, settings, f"the usual SNR of {snr_db:.1f} dB", sturdier)
        seen = f"frames fail at an SNR of {snr_db:.1f} dB"
        return shared.noise(facts, settings, seen, max(MARGIN_DB - spare_db, 1), sturdier)

    def _sturdier(self, judged: list[_Cells]) -> Options:
        """The densest modulation, at its usual code rate, that carries less and fits these cells."""
        latest = judged[-1]
        for name, load in sorted(qam.BITS_PER_SYMBOL.items(), key=lambda each: -each[1]):
            mode = replace(self._settings, modulation=name, code_rate=None)
            rate = load_and_rate(mode)[1]
            tried = [each._replace(loads=(each.loads > 0) * load, rate=rate) for each in judged]
            is_less = load * Fraction(rate) < int(latest.loads.max()) * Fraction(latest.rate)
            if is_less and min(_spare_db([each]) for each in tried) >= MARGIN_DB:
                return "--modulation", name, "--code-rate", rate
        return ()

    def hears(self, settings: LinkSettings, samples: np.ndarray) -> float | None:
        try:
            framing, noise = framing_for(settings)
        except ValueError:  # the band holds too few tones
            return None
        receiver = Receiver(Demodulator(framing, noise), settings.sample_rate)
        if not (receiver.feed(samples, is_last=True) and receiver.clocks):
            return None
        return float(receiver.clocks.frequency * settings.sample_rate)

    def bands(self, samples: np.ndarray) -> Iterator[Trial]:
        settings, period = self._settings, self._settings.block_samples
        size = period - SAMPLES_PER_SYMBOL * settings.guard_length
        if not (seen := sight(samples, period, size)):
            return
        # The narrowest band's header is the longest.
        head = samples[max(seen.sample - 4 * period, 0) : seen.sample + 96 * period]
        spacing, most = settings.sample_rate / size, FILL / 2 * settings.sample_rate
        for below, above in sorted(product((0, -1, 1), repeat=2), key=np.count_nonzero):
            low, high = (seen.low + below) * spacing, (seen.high + above) * spacing
            if -most <= low and high <= most:
                # Any edge short of the next tone gives the same tones.
                low = roundest(max(low - 0.99 * spacing, -most), low)
                yield Trial(head, (low, roundest(high, min(high + 0.99 * spacing, most))))


def _spare_db(frames: list[_Cells]) -> float:
    """By how much more noise the median frame would just be decoded."""

    def spare(cells: _Cells) -> float:
        needed = float(Fraction(cells.rate)) * cells.loads.sum()
        snrs = cells.snrs * cells.powers / _GAP

        def fails(spare_db: float) -> bool:
            carried = np.minimum(np.log2(1 + snrs * 10 ** (-spare_db / 10)), cells.loads)
            return bool(carried.sum() < needed)

        return float(_SPARES_DB[min(bisect(_SPARES_DB, False, key=fails), len(_SPARES_DB) - 1)])

    return float(np.median([spare(each) for each in frames]))
