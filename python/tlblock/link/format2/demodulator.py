"""From a frame's cells to its header and its bytes. No step here changes what the receiver knows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import _native
from ...support.units import squared
from ...sync.resampling import Clocks
from ..fragments import PLANNED
from . import noise_map
from .decoder import Decoded, Equalized, decode
from .equalizer import Equalizer
from .estimator import Estimator, FrameEstimate
from .framing import Framing, Layout
from .grid import PREAMBLE_BLOCKS
from .header import Header
from .line import FrameLine, Look
from .memory import Recollection, Seen
from .noise_map import Heard, NoiseTable
from .payload import Payload
from .zadeh import Fit, Model

# A later guess must lead by 0.2 dB, since it has fitted more of the noise.
_LEAD = 0.046
# Pilots under this many times their noise in leakage placed the model too roughly to take it out.
_BLINDED = 4.0
# In samples over a frame. The model follows this much drift to about −50 dB, and more is taken out.
_MOST_SLIP = 0.02
# Wrong decisions hide an error of the line, and leave about this share of it to be seen.
_GUESSED = 0.5


@dataclass(frozen=True)
class Reception:
    header: Header
    #: None if it is lost.
    data: bytes | None
    equalized: Equalized | None = None
    layout: Layout | None = None
    #: For data that arrived: each cell's squared error as received.
    errors: np.ndarray | None = None
    #: Its coded bits, and how many had to be corrected.
    corrections: tuple[int, int] = (0, 0)
    #: Each codeword's bytes, or None where it failed.
    shares: Sequence[bytes | None] = ()
    #: The frame's first sample in the stream.
    start: float = 0.0
    line: FrameLine | None = None
    #: What the samples were multiplied by.
    scale: float = 1.0


@dataclass(frozen=True)
class Arrival:
    """A frame's cells, with `Reception`'s `start` and `scale`, and `Look`'s last three."""

    header: Header
    cells: np.ndarray
    start: float
    scale: float
    times: np.ndarray
    timing: int
    clocks: Clocks


@dataclass(frozen=True)
class Attempt:
    """One try at a frame: what it was told, what came of it, and what it has to teach."""

    arrival: Arrival
    told: Recollection
    reception: Reception
    look: Look | None = None
    found: Fit | FrameEstimate | None = None
    #: Its cells before any leakage was taken out of them.
    leaky: np.ndarray | None = None
    decoded: Decoded | None = None
    #: For data that arrived: what it showed of the noise, and of the line within its blocks.
    heard: Heard | None = None
    seen: Seen | None = None

    @property
    def has_failed(self) -> bool:
        """In a way that a better estimate could mend."""
        return self.look is not None and self.reception.data is None


def _loss(found: Fit | FrameEstimate) -> float:
    """In nats a cell, up to a constant."""
    return float(np.log(found.line.loudness).mean())


class Demodulator:
    """With `one_tap` it takes the line to be still within each block, for comparison."""

    #: Whether it leaves frames undecoded until the pilots have taught all that they can.
    is_patient = False
    keeps_model = True

    def __init__(
        self, framing: Framing, noise: np.ndarray | None = None, one_tap: bool = False
    ) -> None:
        self.framing, self.grid, self._one_tap = framing, framing.grid, one_tap
        #: Further plans on the same grid, by their numbers.
        self.plans: dict[int, Framing] = {}
        self.estimator = Estimator(framing.grid)
        self.equalizer = Equalizer(self.estimator)
        self.noise = noise_map.NoiseMap(len(self.grid.tones), noise)
        self._header_columns = self.grid.header_cells % len(self.grid.tones)

    def quick_header(self, cells: np.ndarray, gains: np.ndarray) -> Header | None:
        """With the line as the preamble alone shows it, which is enough but for faint frames."""
        columns, noise = self._header_columns, self.noise.table.spectrum
        return self._read(cells, gains[columns], noise[columns])

    def header(self, cells: np.ndarray) -> Header | None:
        spectrum = self.noise.table.spectrum
        if header := self._header(cells, spectrum):
            return header
        # A carrier that nobody has told it of stands out in every block. Echoes can lift a tone
        # 6 dB above the median, so only the excess counts. And the noise may no longer be what it
        # was. A second try needs 3 dB of difference from the first.
        power = np.median(squared(cells), axis=0)
        excess = np.maximum(power / (4 * np.median(power) + np.float32(1e-30)), 1)
        other = np.maximum(spectrum, 0.5) * np.minimum(excess, 1e6) ** 2
        return self._header(cells, other) if np.any(other > 2 * spectrum) else None

    def _header(self, cells: np.ndarray, spectrum: np.ndarray) -> Header | None:
        noise = NoiseTable(spectrum[None]).during(np.zeros(len(cells), int))
        look = Look(self.estimator.pilots.gains(cells), noise, np.arange(len(cells)))
        line, places = self.estimator.estimate(look).line, self.grid.header_cells
        return self._read(
            cells, line.gains.take(places), noise.variances(line.loudness).take(places)
        )

    def _read(self, cells: np.ndarray, gains: np.ndarray, variances: np.ndarray) -> Header | None:
        header = Header.decode(
            *Equalized(cells.take(self.grid.header_cells), gains, variances).symbols()
        )
        is_sound = header and self.grid.head_blocks <= header.blocks <= self.grid.most_blocks
        return header if is_sound else None

    def estimate(self, arrival: Arrival, told: Recollection, table: NoiseTable) -> Attempt:
        """An attempt up to its equalized cells."""
        header, cells = arrival.header, arrival.cells
        lost = Reception(header, None, start=arrival.start, scale=arrival.scale)
        framing = self.plans.get(header.plan, self.framing)
        if not framing.has_plan_for(header):
            return Attempt(arrival, told, lost)
        layout = framing.layout(header)
        if Payload(header.rate, header.length).bits > layout.room:
            return Attempt(arrival, told, lost)

        noise = table.during(header.slots(noise_map.SLOTS))
        look = Look(
            self.estimator.pilots.gains(cells), noise, arrival.times, arrival.timing, arrival.clocks
        )
        model = told.model
        fit = model.fit(look, told.alignment) if model else None
        if model and fit and not model.is_still and abs(fit.slip) * len(cells) > _MOST_SLIP:
            cells = self._retimed(cells, fit.slip)
            look = replace(look, gains=self.estimator.pilots.gains(cells))
            fit = model.fit(look, told.alignment)
        found, cleaned, look = self._estimate(cells, layout, look, told, fit)
        line = found.line
        equalized = Equalized(cleaned, line.gains, noise.variances(line.loudness))
        lost = replace(lost, equalized=equalized, layout=layout, line=line)
        return Attempt(arrival, told, lost, look, found, None if cleaned is cells else cells)

    def attempt(
        self,
        arrival: Arrival,
        told: Recollection,
        table: NoiseTable,
        earlier: Decoded | None = None,
    ) -> Attempt:
        failed, header = self.estimate(arrival, told, table), arrival.header
        lost, look, found = failed.reception, failed.look, failed.found
        equalized, layout, line = lost.equalized, lost.layout, lost.line
        is_early = self.is_patient and told.is_early and header.length
        if is_early or not (equalized and layout and line and look):
            return failed

        framing = self.plans.get(header.plan, self.framing)
        decoded, variances = self._decode(framing, layout, equalized, earlier), equalized.variances
        if None in decoded.shares:
            equalized = self._reconsidered(equalized, line.loudness, decoded.sent)
            decoded = self._decode(framing, layout, equalized, decoded)
        reception = replace(lost, equalized=equalized, shares=decoded.shares)
        if None in decoded.shares:
            return replace(failed, reception=reception, decoded=decoded)

        data = b"".join(filter(None, decoded.shares))[: header.length]
        errors, misfits = _native.squared_misses(
            equalized.cells, line.gains, decoded.sent, variances
        )
        reception = replace(reception, data=data, errors=errors, corrections=decoded.corrections)
        seen = None
        if told.model and told.wants_data and failed.leaky is not None and isinstance(found, Fit):
            seen = self._seen(failed.leaky, decoded.sent, found, look, told.model)
        heard = look.noise.heard(errors, misfits * line.loudness, PREAMBLE_BLOCKS)
        return replace(failed, reception=reception, decoded=decoded, heard=heard, seen=seen)

    def guess(self, attempt: Attempt) -> Seen | None:
        """What a planned frame that failed seems to show of the line within its blocks."""
        lost, model, fit, look = attempt.reception, attempt.told.model, attempt.found, attempt.look
        is_usable = lost.header.load == PLANNED and attempt.leaky is not None
        if not (
            is_usable and model and isinstance(fit, Fit) and look and lost.layout and lost.equalized
        ):
            return None
        framing = self.plans.get(lost.header.plan, self.framing)
        decoded = attempt.decoded or decode(framing, lost.layout, lost.equalized, most_lost=0)
        assert attempt.leaky is not None
        return self._seen(attempt.leaky, decoded.sent, fit, look, model, _GUESSED)

    def _decode(
        self, framing: Framing, layout: Layout, equalized: Equalized, earlier: Decoded | None
    ) -> Decoded:
        return decode(framing, layout, equalized, earlier)

    def _estimate(
        self, cells: np.ndarray, layout: Layout, look: Look, told: Recollection, fit: Fit | None
    ) -> tuple[Fit | FrameEstimate, np.ndarray, Look]:
        """By the model if it holds, or else the better of that and the frame's own estimate. With
        the cells and the look, less what leaked."""

        def cleaned(line: FrameLine, is_sure: bool, is_in: bool = True) -> tuple[np.ndarray, Look]:
            if not self._one_tap:
                clean = self.equalizer.without_leakage(
                    cells, layout, line, look.noise, is_sure, is_in
                )
                if clean is not None:
                    return clean, replace(look, gains=self.estimator.pilots.gains(clean))
            return cells, look

        tries: list[tuple[Fit | FrameEstimate, np.ndarray, Look]] = []
        if (model := told.model) and fit:
            alignment = told.alignment
            for is_second in (False,) if model.is_still else (False, True):
                if is_second:
                    alignment = model.searched(fit)
                    fit = model.fit(look, alignment)
                clean, clean_look = cleaned(fit.line, True)
                if clean is not cells:
                    fit, unclean = model.fit(clean_look, alignment), fit
                    # A wrong leak looks like noise, and only adds to it.
                    if _loss(fit) > _loss(unclean) + _LEAD:
                        fit, clean, clean_look = replace(unclean, holds=False), cells, look
                    elif np.max(unclean.line.loudness / fit.line.loudness) > _BLINDED:
                        clean, clean_look = cleaned(fit.line, True, False)
                        fit = model.fit(clean_look, alignment)
                if fit.holds:
                    return fit, clean, clean_look
                if not model.is_still:
                    tries.append((fit, clean, clean_look))
        own = self.estimator.estimate(look)
        clean, clean_look = cleaned(own.line, False)
        tries.append(
            (own if clean is cells else self.estimator.estimate(clean_look), clean, clean_look)
        )
        scores = [_loss(each[0]) + _LEAD * bool(n) for n, each in enumerate(tries)]
        return tries[int(np.argmin(scores))]

    def _retimed(self, cells: np.ndarray, slip: float) -> np.ndarray:
        turns = np.empty_like(cells)
        turns[:] = np.exp(2j * np.pi * slip * self.grid.tones / self.grid.size)
        turns[0] **= -(len(cells) // 2)
        return np.asarray(cells * np.cumprod(turns, axis=0, out=turns))

    def _seen(
        self,
        cells: np.ndarray,
        sent: np.ndarray,
        fit: Fit,
        look: Look,
        model: Model,
        share: float = 1,
    ) -> Seen:
        knots, rows = self.equalizer.knots, np.arange(PREAMBLE_BLOCKS, len(cells))
        deviations = fit.line.deviations(rows, knots).swapaxes(1, 2)
        deviations = (deviations.reshape(len(rows) * len(knots), -1) @ model.amounts).reshape(
            len(rows), len(knots), -1
        )
        amounts, weights = self.equalizer.misses_in_time(
            cells, sent, fit.line, look.noise, model.shapes.responses * fit.placing, deviations
        )
        amounts /= share
        amounts += (deviations[:, 1:] + deviations[:, :-1]) / 2
        amounts /= fit.wander[:, None]
        amounts += (fit.own @ model.amounts)[:, None]
        within = (knots[1:] + knots[:-1] - 1) / 2 * look.seconds / len(cells) / self.grid.period
        phases = fit.alignment.clock.phases(look.times[rows, None] + within).ravel()
        return Seen(model.shapes, phases, amounts.reshape(len(phases), -1), weights.ravel() * share)

    def _reconsidered(
        self, equalized: Equalized, loudness: np.ndarray, guessed: np.ndarray
    ) -> Equalized:
        """With the variances that the decoder's best guess shows, and its impulses taken out."""
        from scipy.ndimage import uniform_filter1d

        misses = equalized.cells - equalized.gains * guessed
        deviations = np.sqrt(equalized.variances / loudness[:, None])
        in_time = self.grid.to_time(misses / deviations)
        # Over 5 samples, Gaussian noise reaches 5 times its median once in a million.
        power = uniform_filter1d(squared(in_time), 5, mode="wrap")
        usual = np.median(power, axis=1, keepdims=True) + 1e-30
        impulses = self.grid.to_tones(in_time * (power > 5 * usual)) * deviations
        # The guess may fit a cell exactly by luck, so a tenth of the expected noise stays.
        errors = squared(misses - impulses) + equalized.variances / 10
        by_tone = np.median(errors / equalized.variances, axis=0)
        variances = equalized.variances * np.maximum(by_tone / (2 * np.median(by_tone)), 1)
        # A mean over 33 tones is good to 17 %. A wider one would blur a carrier.
        variances *= np.maximum(uniform_filter1d(errors / variances, 33, mode="reflect"), 0.01)
        return Equalized(equalized.cells - impulses, equalized.gains, variances.astype(np.float32))
