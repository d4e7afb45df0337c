"""The tall-matrix equalizer, for the blocks within which the line changes.

A block's lifted matrix is that of its mean response, which one tap for each tone inverts, plus a
part that leaks between tones. The kernel solves the whole system for what was sent, and gives what
leaked. With that taken out, each cell is again its own gain times its own symbol.
"""

from __future__ import annotations

import numpy as np

from ... import _native
from ...support.turns import aside
from ...support.units import squared
from .estimator import Estimator
from .framing import Layout
from .grid import PREAMBLE_BLOCKS
from .line import FrameLine
from .noise_map import FrameNoise
from .pilots import quantile, row_products

# A block's own pilots overrule its neighbours' word on the leak once it is this many times the
# noise, as it is next to a load that switches.
_PRIOR_WEIGHT = 4.0
#: Of the noise. Removing less gains under 0.15 dB, and a shape with a tenth of that is left out.
WORTHWHILE = 0.03


class Equalizer:
    def __init__(self, estimator: Estimator) -> None:
        self._grid, self._pilots, self._taps = estimator.grid, estimator.pilots, estimator.taps
        grid, first_tap = self._grid, int(self._taps.lags[0])
        self.kernels = _native.tone_kernels(
            grid.period, grid.size, grid.tones, grid.window, first_tap
        )
        #: The samples of a block at which the kernel is told the line.
        self.knots = self.kernels.knot_spacing * np.arange(self.kernels.knot_count)

    def without_leakage(
        self,
        cells: np.ndarray,
        layout: Layout,
        line: FrameLine,
        noise: FrameNoise,
        is_sure: bool,
        is_in: bool,
    ) -> np.ndarray | None:
        """None if there is too little to matter. The pilots say how much to take out, or if it `is_sure`, where not to.

        The leakage `is_in` the line's loudness until that has been measured without it.
        """
        strengths = squared(line.responses) @ (1 / noise.spectrum) / cells.shape[1]
        shares = line.swings * strengths / (noise.levels * line.loudness)[:, None]
        rows = np.flatnonzero(shares[PREAMBLE_BLOCKS:].sum(axis=1) > WORTHWHILE) + PREAMBLE_BLOCKS
        # A few blocks that barely pass are not worth a second estimate.
        excess = shares[rows].sum(axis=1) @ line.loudness[rows] / quantile(line.loudness)
        if excess < WORTHWHILE / 3 * len(cells):
            return None
        moving = np.flatnonzero(shares[rows].max(axis=0) > WORTHWHILE / 10 / shares.shape[1])
        responses, known = line.responses[moving], self._grid.known[rows]
        # The header's cells are unknown here too, and have unit power.
        amplitudes = np.where(self._grid.is_data[rows], layout.amplitudes[rows], known == 0)
        variances, leak = noise.variances(line.loudness), np.zeros_like(cells)
        leak[rows] = aside(
            self.kernels.solve,
            self._taps.of(responses),
            line.deviations(rows, self.knots)[:, moving],
            cells[rows],
            line.gains[rows],
            known,
            amplitudes,
            variances[rows] * np.maximum(1 - is_in * shares[rows].sum(axis=1), 0.05)[:, None],
            line.swings[rows][:, moving] @ squared(responses),
        )
        pilots = self._pilots
        misses, leaked = pilots.gains(cells) - pilots.take(line.gains), pilots.gains(leak)
        weighted = leaked.conj() * self._grid.pilot_power / pilots.take(variances)
        found, expected = (np.sum(weighted * each, axis=1).real for each in (misses, leaked))
        scales = np.clip((found + _PRIOR_WEIGHT) / (expected + _PRIOR_WEIGHT), 0, 2)
        # No more can have leaked than was heard. A wrong line that nearly vanishes makes it seem so.
        leaks, heard = (row_products(each[rows], each[rows]) for each in (leak, cells))
        scales[rows[leaks > 1.5 * heard] - PREAMBLE_BLOCKS] = 0
        # Below a half, taking all of it out would add more than it removes.
        doubted = np.flatnonzero(scales < (0.5 if is_sure else np.inf))
        leak[PREAMBLE_BLOCKS + doubted] *= scales[doubted, None]
        return np.subtract(cells, leak, out=leak)

    def misses_in_time(
        self,
        cells: np.ndarray,
        sent: np.ndarray,
        line: FrameLine,
        noise: FrameNoise,
        responses: np.ndarray,
        deviations: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """From a decoded frame's blocks after the preamble: the amounts of some `responses` that the line lacks between each
        pair of knots, and their inverse variances. Its `deviations` are in those responses too."""
        weights, rows = 1 / noise.spectrum, slice(PREAMBLE_BLOCKS, None)
        cells, gains, sent = cells[rows], line.gains[rows], sent[rows]
        sums, energies = aside(
            self.kernels.correlate,
            self._taps.of(responses),
            deviations.swapaxes(1, 2),
            cells,
            gains,
            sent,
            weights,
        )
        gram = responses * (weights * squared(sent).mean(axis=0)) @ responses.conj().T
        usual = gram.trace().real / len(gram)
        # The ridge holds back shapes on which the plan sends next to nothing.
        inverse = np.linalg.inv(gram + np.float32(0.05 * usual) * np.eye(len(gram), dtype="f4"))
        shares = energies / energies.sum(axis=1).mean() + np.float32(1e-9)
        misses = (sums.reshape(-1, len(gram)) @ inverse).reshape(sums.shape) / shares[:, :, None]
        return misses, shares * usual / (noise.levels * line.loudness)[rows, None]
