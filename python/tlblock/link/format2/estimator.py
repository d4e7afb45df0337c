"""The line in every cell of a frame, from that frame's pilots alone.

It is a still response plus a variation. The first is sparse in delay. The second has few shapes in
frequency, and changes slowly or seldom. Each is shrunk by as much as the frame itself shows, so
nothing need be known of the mains, and a load that switches or is plugged in is followed at once.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .grid import PREAMBLE_BLOCKS, STAGGER, Grid

# Taps either side of the trailing zeros, for the ringing of the band's edges.
_SPARE_TAPS = 5
# The rest of a block's pilots measure its noise.
_FITTED_SHARE = 0.7
# No line is known better than this, in power, which keeps a clean signal well conditioned.
_FLOOR = 1e-6
# A choice: each round makes the taps sparser, and costs an inverse.
_PROFILE_ROUNDS = 3


@dataclass(frozen=True)
class LineEstimate:
    gains: np.ndarray
    #: What multiplies the expected noise in each block, with the error of `gains` included.
    loudness: np.ndarray
    #: The still part, from `Estimator.first_tap` on.
    taps: np.ndarray


def rows_of(comb: int) -> slice:
    return slice(PREAMBLE_BLOCKS + comb, None, STAGGER)


class Estimator:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        count = min(grid.zeros + 2 * _SPARE_TAPS + 1, grid.size * STAGGER // grid.spacing)
        self.first_tap = (grid.zeros - count + 1) // 2
        lags = self.first_tap + np.arange(count)
        self._delays = np.exp(-2j * np.pi * np.outer(grid.tones, lags) / grid.size)
        self._columns = np.concatenate(grid.combs)
        self._at_pilots = self._delays[self._columns]
        self._apart = np.subtract.outer(lags, lags) % grid.size
        self._splits = np.cumsum([len(comb) for comb in grid.combs])[:-1]

    def pilots(self, cells: np.ndarray) -> list[np.ndarray]:
        """For each comb, the line's gains as each of its blocks shows them."""
        known = self._grid.known[: len(cells)]
        combs = enumerate(self._grid.combs)
        return [cells[rows_of(n), comb] / known[rows_of(n), comb] for n, comb in combs]

    def estimate(self, cells: np.ndarray, noise: np.ndarray) -> LineEstimate:
        """`noise` is each cell's expected variance, up to a factor for each block."""
        grid, blocks = self._grid, len(cells)
        levels = noise[:, :: STAGGER + 1].mean(axis=1)
        spectrum = (1 / levels) @ noise / blocks
        weights = np.split(grid.pilot_power / spectrum[self._columns].astype(float), self._splits)
        pilots = self.pilots(cells)
        power = self._by_block([np.abs(z) ** 2 @ w / len(w) for z, w in zip(pilots, weights)])
        floor = _FLOOR * np.median(power) + 1e-30

        # Changes from one look to the next bound the noise, and excess power shows an impulse.
        # Three medians is a choice, which leaves room for the line's own swing.
        changes = [
            np.abs(np.diff(z, axis=0)) ** 2 @ w / (2 * len(w)) for z, w in zip(pilots, weights)
        ]
        rough = (
            np.median(np.concatenate(changes)) + floor + np.maximum(power - 3 * np.median(power), 0)
        )
        taps, profile = self._still(pilots, weights, rough, None)
        rest = [
            z - still for z, still in zip(pilots, np.split(self._at_pilots @ taps, self._splits))
        ]

        shapes = self._shapes(profile, np.concatenate(weights), float(np.median(rough)))
        amounts, misfit = self._fit(rest, weights, shapes)
        spare = min(map(len, weights)) - shapes.shape[1]
        variances = _steadied(misfit + floor, levels[PREAMBLE_BLOCKS:], spare)
        amounts, freedom = _denoised(amounts, variances)

        varying = np.split(self._at_pilots @ shapes, self._splits)
        rest = [z - amounts[n::STAGGER] @ varying[n].T for n, z in enumerate(pilots)]
        taps, _ = self._still(rest, weights, variances, profile)
        responses = (self._delays @ np.column_stack([shapes, taps])).T.astype(np.complex64)
        amounts = np.column_stack([amounts, np.ones(len(amounts))]).astype(np.complex64)
        # The preamble has no pilots, and takes after the block that follows it.
        before = (PREAMBLE_BLOCKS, 0)
        gains = np.pad(amounts, (before, (0, 0)), "edge") @ responses
        error = (freedom + shapes.shape[1]) / (sum(z.size for z in pilots) * grid.pilot_power)
        loudness = np.pad(variances, before, "edge") / levels * (1 + error)
        return LineEstimate(gains, loudness.astype(np.float32), taps)

    @staticmethod
    def _by_block(by_comb: list[np.ndarray]) -> np.ndarray:
        joined = np.empty((sum(map(len, by_comb)), *by_comb[0].shape[1:]), by_comb[0].dtype)
        for comb, rows in enumerate(by_comb):
            joined[comb::STAGGER] = rows
        return joined

    def _gram(self, weights: np.ndarray) -> np.ndarray:
        spread = np.zeros(self._grid.size)
        spread[self._grid.tones[self._columns]] = weights
        return np.asarray(np.fft.ifft(spread, norm="forward")[self._apart])

    def _still(
        self,
        pilots: list[np.ndarray],
        weights: list[np.ndarray],
        variances: np.ndarray,
        profile: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Taps, and each one's expected power, by MacKay's rule for sparse Bayesian learning."""
        trust = [1 / variances[comb::STAGGER] for comb in range(STAGGER)]
        sums = np.concatenate([t @ z * w for t, z, w in zip(trust, pilots, weights)])
        totals = np.concatenate([t.sum() * w for t, w in zip(trust, weights)])
        gram, matched = self._gram(totals), (sums.conj() @ self._at_pilots).conj()
        power = np.sum(np.abs(sums) ** 2 / totals) / totals.sum() + 1e-30
        rounds = _PROFILE_ROUNDS if profile is None else 1
        if profile is None:
            profile = np.abs(matched / totals.sum()) ** 2 + power / len(gram) / 10
        for _ in range(rounds):
            roots = np.sqrt(profile)
            inverse = np.linalg.inv(gram * np.outer(roots, roots) + np.eye(len(gram)))
            taps = roots * (inverse @ (roots * matched))
            # An echo between two samples spreads to its neighbours, so they share their power.
            near = (0.2, 0.6, 0.2)
            determined = np.convolve(1 - inverse.diagonal().real, near, "same")
            profile = np.convolve(np.abs(taps) ** 2, near, "same") / np.maximum(determined, 1e-3)
            profile = profile + _FLOOR * power / len(gram)
        return taps, profile

    def _shapes(self, profile: np.ndarray, weights: np.ndarray, variance: float) -> np.ndarray:
        """Columns of taps in which the line is likely to vary, orthonormal over a block's pilots."""
        # What varies comes with the echoes that are there, or a little after them.
        roots = np.sqrt(np.convolve(profile, np.hanning(9)[1:-1] / 4, "same"))
        values, vectors = np.linalg.eigh(self._gram(weights / STAGGER) * np.outer(roots, roots))
        most = int(_FITTED_SHARE * min(map(len, self._grid.combs)))
        # Shapes down to 6 dB under one block's noise still show over many blocks.
        count = int(np.clip(np.count_nonzero(values > variance / 4), 2, most))
        scales = np.sqrt(np.maximum(values[-count:], 1e-12 * values[-1]) + 1e-300)
        return np.asarray(roots[:, None] * vectors[:, -count:] / scales)

    def _fit(
        self, pilots: list[np.ndarray], weights: list[np.ndarray], shapes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each block's amounts of the shapes, and the variance of what they leave."""
        amounts, misfits, count = [], [], shapes.shape[1]
        for z, w, basis in zip(pilots, weights, np.split(self._at_pilots @ shapes, self._splits)):
            weighted = basis.conj().T * w
            # The ridge holds a shape that one comb happens to miss.
            amounts.append(z @ np.linalg.solve(weighted @ basis + 1e-3 * np.eye(count), weighted).T)
            misfits.append(np.abs(z - amounts[-1] @ basis.T) ** 2 @ w / (len(w) - count))
        return self._by_block(amounts), self._by_block(misfits)


def _steadied(measured: np.ndarray, expected: np.ndarray, freedom: int) -> np.ndarray:
    """Variances from `freedom` cells each, moved towards what was expected by their own scatter."""
    logs = np.log(measured / expected)
    # The median of a mean of exponentials lies this far below its expectation. Its logarithm
    # scatters by 1/√freedom, and 1.5 of those are put down to luck.
    usual, scatter = np.median(logs) + 1 / (3 * freedom), 1.5 / np.sqrt(freedom)
    away = logs - usual
    # A low reading is more often luck than quiet, and believing it does more harm.
    away = np.where(
        away > 0,
        away * np.maximum(1 - (scatter / (away + 1e-9)) ** 2, 0),
        np.minimum(away + 2 * scatter, 0),
    )
    return np.asarray(expected * np.exp(usual + away))


def _denoised(amounts: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, float]:
    """Rows with white noise of these variances, cleaned; and the freedom that was kept.

    They are expanded in time by smoothness, in modes where the noise stays white. Each octave of
    those is of low rank, and takes Gavish and Donoho's shrinkage of its singular values.
    """
    from scipy.linalg import eigh_tridiagonal

    typical = np.median(variances)
    relative = np.clip(variances / typical, 1e-4, 1e6)
    deviations = np.sqrt(relative)
    neighbours = np.pad(np.full(len(amounts) - 2, 2.0), 1, constant_values=1)
    modes = eigh_tridiagonal(neighbours * relative, -deviations[1:] * deviations[:-1])[1]
    scales = deviations[:, None] * np.sqrt(typical)
    expanded, freedom, start = modes.T @ (amounts / scales), 0.0, 0
    while start < len(expanded):
        stop = max(2 * start, 4)
        stop = stop if 4 * len(expanded) >= 5 * stop else len(expanded)
        band = expanded[start:stop]
        left, values, right = np.linalg.svd(band, full_matrices=False)
        ratio, squares = min(band.shape) / max(band.shape), values**2 / max(band.shape) + 1e-30
        excess = np.sqrt(np.maximum((squares - ratio - 1) ** 2 - 4 * ratio, 0)) / squares
        kept = np.where(squares > (1 + np.sqrt(ratio)) ** 2, excess, 0)
        band[:] = (left * (values * kept)) @ right
        freedom += kept.sum() * (sum(band.shape) - kept.sum())
        start = stop
    return modes @ expanded * scales, float(freedom)
