"""Why frames of format 2 are lost, as their cells' SNR and their preambles tell."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from ...modem import qam
from ...support.units import decibels, squared
from .. import diagnosis as shared
from ..diagnosis import BLAMED_SHARE, MARGIN_DB, Diagnosis, Facts, Glimpse, Options, roundest
from ..fragments import PLANNED
from ..plan_phase import Looks, PlanPhase
from ..settings import LinkSettings
from ..symptoms import Excerpt, normalized
from .attempts import Reception
from .demodulator import Demodulator
from .grid import FILL, PREAMBLE_BLOCKS
from .loading import spare_db
from .preambles import echo_profile, sight
from .receiver import Receiver
from .setup import framing_for, load_and_rate, sizes_for

_KEPT_FRAMES, _KEPT_TONES = 16, 32
# After a loss, so many more frames are looked at: a short frame shows only part of the mains cycle.
_FRAMES_WATCHED = 4
# One modulation on uneven tones needs more than its soft bits promise: up to 4.5 dB where an echo
# of 0.8 spreads their SNR by 6 dB.
_RIPPLE_COST = 0.5
# A block this much louder than the median holds a burst, and bursts are named if they cost so much.
_BURST, _BURSTS_COST_DB = 2.5, 1.0
# A frame that is lost this far below the SNR of those that arrive met something else.
_ODD_DB = 6.0
# Of the head's power, which held a signal since it was read.
_DROPOUT = 0.1
# In blocks, with room: the narrowest band has the longest header.
_LONGEST_HEAD = 96
# In tones: a fade at the edge of a band moves it this far.
_EDGE_DOUBT = 8
# Two clocks differ by less than this.
_CLOCK_ERROR = 2e-4


class _Cells(NamedTuple):
    """Some of a frame's tones in each of its blocks."""

    #: At unit power.
    snrs: np.ndarray
    #: The same without bursts of noise.
    usual_snrs: np.ndarray
    #: Each block's signal over its noise.
    block_snrs: np.ndarray
    powers: np.ndarray
    loads: np.ndarray
    rate: str
    #: Whether some blocks hold next to nothing.
    has_dropout: bool


class ToneWitness:
    """Format 2's `Witness`. `excerpt` is given the same samples as the receiver."""

    def __init__(self, settings: LinkSettings, excerpt: Excerpt) -> None:
        self._settings, self._excerpt = settings, excerpt
        framing, planned_noise = framing_for(settings)
        #: In each slot, as a plan expects it.
        self._loudness = np.ones((1, 1)) if planned_noise is None else _loudness(planned_noise)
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
        """Power gains and noise, in double precision: samples may have any scale.

        A lost frame's variances may rest on wrong decisions, so the pilots set their level in each
        block and tone.
        """
        assert found.equalized
        each = found.equalized.cells, found.equalized.gains, found.equalized.variances
        cells, gains, variances = (rows[PREAMBLE_BLOCKS:] for rows in each)
        known = self._grid.known[PREAMBLE_BLOCKS : found.header.blocks]
        pilots = np.nonzero(known)
        misses = squared((cells[pilots] - gains[pilots] * known[pilots]).astype(complex))
        expected = variances[pilots].astype(float) + 1e-100
        by_block = np.bincount(pilots[0], misses) / np.bincount(pilots[0], expected)
        ratios = misses / (expected * by_block[pilots[0]] + 1e-100)
        tones, places, counts = np.unique(pilots[1], return_inverse=True, return_counts=True)
        columns = np.arange(known.shape[1])[self._columns]
        by_tone = np.interp(columns, tones, np.bincount(places, ratios) / counts)
        noise = variances[:, self._columns] * by_block[:, None] * by_tone
        return squared(gains[:, self._columns].astype(complex)) + 1e-100, noise + 1e-100

    def _cells(self, found: Reception) -> _Cells | None:
        if not (found.equalized and found.layout):
            return None
        gains, noise = self._levels(found)
        slots = found.header.slots(len(self._loudness))[PREAMBLE_BLOCKS:]
        loudness = _loudness(noise) / self._loudness[slots]
        loudness /= np.median(loudness)
        usual = gains / noise * np.where(loudness > _BURST, loudness, 1)
        some = np.s_[PREAMBLE_BLOCKS:, self._columns]
        powers, loads = found.layout.amplitudes[some] ** 2, found.layout.loads[some].copy()
        heard = squared(found.equalized.cells[:, self._columns].astype(complex)).mean(axis=1)
        return _Cells(
            gains / noise,
            usual,
            gains.sum(axis=1) / noise.sum(axis=1),
            powers,
            loads,
            found.header.rate,
            bool(np.quantile(heard, 0.05) < _DROPOUT * np.median(heard[: self._grid.head_blocks])),
        )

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
            widened = range(heard.start - grid.most_blocks * grid.period, heard.stop)
            if cut := shared.cut_short(facts, widened, head, settings.sample_rate):
                return cut
        judged = list(self._lost)
        if (has_failed or not judged) and not is_cut and (cells := self._cells(latest)):
            judged.append(cells)
        if losses and self._phase and (shifted := self._phase.diagnosis()):
            return shifted
        # Missed headers are noise's work only if the frames that arrived were near failing.
        is_good = not losses and (self._breaks or not judged or _spare_db(judged) > MARGIN_DB)
        if is_good and facts.frames_lost > is_cut and not (self._breaks or facts.overflows):
            # The frames around them kept time, so no samples went missing.
            return shared.bursts(facts, settings, "headers are wiped out, where the usual SNR", ())
        if is_good or facts.frames and facts.overflows and losses <= 2 * facts.overflows:
            return shared.gaps(facts, self._breaks)
        if not judged:
            return shared.unplanned()
        error = 1 / _usual_snr(judged)
        if facts.frames > losses and (facts.snr_db or 0) > _ODD_DB - decibels(error):
            # The frames that were lost are not like the rest.
            if any(each.has_dropout for each in judged):
                return shared.gaps(facts, self._breaks + losses)
            return shared.bursts(facts, settings, f"the usual SNR of {facts.snr_db:.1f} dB", ())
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
        return shared.echoes(self._settings, profile, beyond, 1, sizes_for)

    def _noise(self, facts: Facts, judged: list[_Cells]) -> Diagnosis:
        settings, spare = self._settings, _spare_db(judged)
        usual = [each._replace(snrs=each.usual_snrs) for each in judged]
        snr_db = decibels(_usual_snr(judged))
        sturdier = () if settings.plan else self._sturdier(judged)
        # A plan has no margin to spare.
        if _spare_db(usual) > max(spare + _BURSTS_COST_DB, 0 if settings.plan else MARGIN_DB):
            return shared.bursts(facts, settings, f"the usual SNR of {snr_db:.1f} dB", sturdier)
        seen = f"frames fail at an SNR of {snr_db:.1f} dB"
        return shared.noise(facts, settings, seen, max(MARGIN_DB - spare, 1), sturdier)

    def _sturdier(self, judged: list[_Cells]) -> Options:
        """The densest modulation, at its usual code rate, that carries less and fits these cells."""
        latest = judged[-1]
        margin = MARGIN_DB + _RIPPLE_COST * np.std(10 * np.log10(latest.snrs.mean(axis=0)))
        for name, load in sorted(qam.BITS_PER_SYMBOL.items(), key=lambda each: -each[1]):
            mode = replace(self._settings, modulation=name, code_rate=None)
            rate = load_and_rate(mode)[1]
            tried = [each._replace(loads=(each.loads > 0) * load, rate=rate) for each in judged]
            is_less = load * Fraction(rate) < int(latest.loads.max()) * Fraction(latest.rate)
            if is_less and min(_spare_db([each]) for each in tried) >= margin:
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

    def glimpse(self, samples: np.ndarray) -> Glimpse | None:
        grid, rate = self._grid, self._settings.sample_rate
        if not (seen := sight(samples, grid.period, grid.size)):
            return None
        spacing, most, own = rate / grid.size, FILL / 2 * grid.size, tuple(grid.tones[[0, -1]])
        bands = []
        for below, above in sorted(product((0, -1, 1), repeat=2), key=np.count_nonzero):
            low, high = seen.low + below, seen.high + above
            if -most <= low and high <= most and (low, high) != own:
                # Any edge short of the next tone gives the same tones.
                lower = roundest(max(low - 0.99, -most) * spacing, (low + 1e-7) * spacing)
                upper = roundest((high - 1e-7) * spacing, min(high + 0.99, most) * spacing)
                bands.append((lower, upper))
        start = max(seen.sample - 4 * grid.period, 0)
        head = samples[start : seen.sample + _LONGEST_HEAD * grid.period]
        is_elsewhere = max(abs(seen.low - own[0]), abs(seen.high - own[1])) > _EDGE_DOUBT
        return Glimpse(head, bands, seen.is_certain, is_elsewhere)


def _loudness(noise: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(np.log(noise).mean(axis=1, keepdims=True)))


def _usual_snr(frames: list[_Cells]) -> float:
    """The median block's."""
    return float(np.median(np.concatenate([each.block_snrs for each in frames])))


def _spare_db(frames: list[_Cells]) -> float:
    """By how much more noise the median frame would just be decoded."""
    spares = [spare_db(each.snrs * each.powers, each.loads, each.rate) for each in frames]
    return float(np.median(spares))
