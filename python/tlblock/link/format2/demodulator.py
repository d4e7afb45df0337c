"""From a frame's cells to its header and its bytes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...support.units import squared
from . import noise_map
from .crosstalk import leakage
from .decoder import Decoded, Equalized, decode
from .estimator import Estimator
from .framing import Framing, Layout
from .grid import PREAMBLE_BLOCKS
from .header import Header
from .payload import Payload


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
    #: The line's still part.
    taps: np.ndarray | None = None


class Demodulator:
    """With `one_tap` it takes the line to be still within each block, for comparison."""

    def __init__(
        self, framing: Framing, noise: np.ndarray | None = None, one_tap: bool = False
    ) -> None:
        self.framing, self.grid, self._one_tap = framing, framing.grid, one_tap
        #: Further plans on the same grid, by their numbers.
        self.plans: dict[int, Framing] = {}
        self.estimator = Estimator(framing.grid)
        self.noise = noise_map.NoiseMap(len(self.grid.tones), noise)

    def _equalize(self, cells: np.ndarray, noise: np.ndarray) -> Equalized:
        line = self._line = self.estimator.estimate(cells, noise)
        return Equalized(cells, line.gains, noise * line.loudness[:, None] + np.float32(1e-25))

    def header(self, cells: np.ndarray) -> Header | None:
        noise = np.broadcast_to(self.noise.spectrum, cells.shape)
        header = self._header(cells, noise)
        if header is None:
            # A carrier that nobody has told it of stands out in every block. Echoes can lift a tone
            # 6 dB above the median, so only the excess counts, and a second try needs 3 dB of it.
            power = np.median(np.abs(cells) ** 2, axis=0)
            excess = np.maximum(power / (4 * np.median(power) + 1e-30), 1)
            header = self._header(cells, noise * excess**2) if excess.max() > 2 else None
        is_sound = header and self.grid.head_blocks <= header.blocks <= self.grid.most_blocks
        return header if is_sound else None

    def _header(self, cells: np.ndarray, noise: np.ndarray) -> Header | None:
        symbols, variances = self._equalize(cells, noise).symbols()
        return Header.decode(*(each.take(self.grid.header_cells) for each in (symbols, variances)))

    def payload(self, header: Header, cells: np.ndarray) -> Reception:
        framing = self.plans.get(header.plan, self.framing)
        if not framing.has_plan_for(header):
            return Reception(header, None)
        layout, payload = framing.layout(header), Payload(header.rate, header.length)
        if payload.bits > layout.room:
            return Reception(header, None)
        slots = header.slots(noise_map.SLOTS)
        noise = self.noise.table[slots]
        equalized = self._equalize(cells, noise)
        if not self._one_tap:
            leak = leakage(self.grid, cells, equalized.gains, equalized.variances)
            equalized = equalized if leak is None else self._equalize(cells - leak, noise)

        decoded, taps = self._decode(framing, layout, equalized, None), self._line.taps
        if None in decoded.shares:
            equalized = self._reconsidered(equalized, decoded.sent)
            decoded = self._decode(framing, layout, equalized, decoded)
        shares = decoded.shares
        if None in shares:
            return Reception(header, None, equalized, layout, shares=shares, taps=taps)
        data = b"".join(filter(None, shares))[: header.length]
        errors = squared(equalized.cells - equalized.gains * decoded.sent)
        self.noise.learn(slots[PREAMBLE_BLOCKS:], errors[PREAMBLE_BLOCKS:])
        return Reception(
            header, data, equalized, layout, errors, decoded.corrections, shares, taps=taps
        )

    def _decode(
        self, framing: Framing, layout: Layout, equalized: Equalized, earlier: Decoded | None
    ) -> Decoded:
        return decode(framing, layout, equalized, earlier)

    def _reconsidered(self, equalized: Equalized, guessed: np.ndarray) -> Equalized:
        """With the variances that the decoder's best guess shows, and its impulses taken out."""
        from scipy.ndimage import uniform_filter1d

        misses = equalized.cells - equalized.gains * guessed
        deviations = np.sqrt(equalized.variances / self._line.loudness[:, None])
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
