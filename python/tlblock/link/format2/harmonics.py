"""Zadeh harmonics of a line, by a Wiener fit to what was seen of it over the mains cycle.

How much power each harmonic has is learnt from the same data, in bands of harmonics. So a smooth
line keeps a few, and a switched load keeps hundreds.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from ...support.units import squared

# A band counts if it is this many of its own standard deviations above the noise.
_SIGNIFICANT = 3.0
# Each band of harmonics is this much wider than the last.
_BAND_GROWTH = 1.3
_MOST_STEPS = 12
_HIDDEN = 0.2


class Sightings:
    """Weighted sums of amounts, in `size` equal bins of the cycle.

    Each sighting is a mean over `width` cycles, and its weight is its inverse variance.
    """

    def __init__(self, size: int, shapes: int, width: float) -> None:
        self.sums = np.zeros((shapes, size), np.complex64)
        self.weights = np.zeros(size, np.float32)
        self.window = block_window(size, width)

    def add(self, phases: np.ndarray, amounts: np.ndarray, weights: np.ndarray) -> None:
        from scipy import sparse

        size, count = len(self.weights), len(phases)
        bins = np.rint(phases * size).astype(int) % size
        entries = weights.astype(np.complex64), bins, np.arange(count + 1)
        self.sums += (sparse.csc_matrix(entries, (size, count)) @ amounts).T
        self.weights += np.bincount(bins, weights, size)

    def fade(self, share: float) -> None:
        self.sums *= share
        self.weights *= share


def block_window(size: int, width: float) -> np.ndarray:
    """What a mean over `width` cycles does to each harmonic."""
    return np.sinc(np.fft.fftfreq(size, 1 / size) * width).astype(np.float32)


def over_cycle(harmonics: np.ndarray) -> np.ndarray:
    from scipy import fft

    return np.asarray(fft.ifft(harmonics, norm="forward"))


class _Equations:
    """Normal equations with a row for each shape, and harmonics in the order of an FFT."""

    def __init__(self, sources: Sequence[Sightings], highest: float) -> None:
        self._sources = [each for each in sources if each.weights.any()]
        #: Harmonics that a mean over a block all but hides could be anything.
        self.is_seen = np.max([each.window for each in self._sources], axis=0) > _HIDDEN
        self.is_seen &= np.abs(np.fft.fftfreq(len(self.is_seen))) * len(self.is_seen) <= highest
        self.diagonal = sum(each.weights.sum() * each.window**2 for each in self._sources) + 1e-20

    def residual(self, harmonics: np.ndarray) -> np.ndarray:
        return self._matched(harmonics, has_data=True)

    def product(self, harmonics: np.ndarray) -> np.ndarray:
        return self._matched(harmonics, has_data=False)

    def _matched(self, harmonics: np.ndarray, has_data: bool) -> np.ndarray:
        from scipy import fft

        total = np.zeros_like(harmonics)
        for each in self._sources:
            seen = each.weights * over_cycle(harmonics * each.window)
            total += each.window * fft.fft(each.sums - seen if has_data else seen, overwrite_x=True)
        return total

    def solve(
        self, start: np.ndarray, residual: np.ndarray, powers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """By conjugate gradients, for harmonics of these expected powers; and what they leave."""
        is_free, precisions = (powers > 0) & self.is_seen, 1 / np.maximum(powers, 1e-25)
        harmonics = start * is_free
        residual = residual + self.product(start - harmonics)
        scales = is_free / (self.diagonal + precisions)
        direction, last = np.zeros_like(start), np.ones((len(start), 1), np.float32)
        for _ in range(_MOST_STEPS):
            gradient = residual - precisions * harmonics
            size = np.sum(squared(gradient) * scales, axis=1, keepdims=True) + np.float32(1e-20)
            # In noise variances: what is left to gain is a tenth of what the fit costs.
            if size.sum() < 0.1 * np.sum(scales * self.diagonal):
                break
            direction, last = scales * gradient + size / last * direction, size
            change = self.product(direction)
            curve = np.sum(direction.conj() * (change + precisions * direction), axis=1).real
            step = size / (curve[:, None] + np.float32(1e-20))
            harmonics, residual = harmonics + step * direction, residual - step * change
        return harmonics, residual


@cache
def _bands(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each harmonic's band, an order that groups them, and where each band starts in that.

    Odd and even ones are kept apart, since most loads repeat twice a cycle.
    """
    numbers = np.abs(np.fft.fftfreq(size, 1 / size)).astype(int)
    widths = np.floor(np.log(numbers + 0.5) / np.log(_BAND_GROWTH))
    bands = np.unique(2 * widths + numbers % 2, return_inverse=True)[1]
    order = np.argsort(bands, kind="stable")
    return bands, order, np.searchsorted(bands[order], np.arange(bands.max() + 1))


def _powers(squares: np.ndarray, precisions: np.ndarray, pooled: int = 1) -> np.ndarray:
    """Of the signal in each harmonic, from squares that also hold noise of these precisions."""
    bands, order, starts = _bands(len(precisions))
    weights = precisions.astype(float)
    excess = np.add.reduceat(((squares * weights - 1) * weights)[..., order], starts, axis=-1)
    totals = np.add.reduceat(weights[order] ** 2, starts)
    found, doubt = excess / totals, _SIGNIFICANT / np.sqrt(pooled * totals)
    powers = np.where(found > doubt, found - doubt**2 / np.maximum(found, doubt), 0)
    return np.asarray(powers.astype(np.float32)[..., bands])


def fit_harmonics(
    sources: Sequence[Sightings], start: np.ndarray, faintest: float, highest: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The still amounts, orthonormal directions in which they vary, and each one's harmonics.

    `start` has the harmonics of every shape as last fitted, of which only the still ones need be
    about right. Directions with less power than `faintest`, and harmonics beyond the `highest`, are left out.
    """
    equations, size = _Equations(sources, highest), start.shape[1]
    precisions, is_first = equations.diagonal, not start[:, 1:].any()
    residual, mean = equations.residual(start), np.eye(1, size, dtype=np.complex64)
    change = residual[:, :1] / precisions[0]
    still, residual = start[:, 0] + change[:, 0], residual - change * equations.product(mean)
    start[:, 0] = 0

    rough = (start + residual / precisions) * equations.is_seen
    pooled = _powers(squared(rough).mean(axis=0), precisions, len(rough)) * precisions
    clear = rough * (pooled / (pooled + 1) * precisions / precisions[0])
    energies, vectors = np.linalg.eigh(clear @ clear.conj().T)
    directions = vectors.T[::-1]
    # The clear part lies in few directions, and the rest need no look.
    directions = directions[energies[::-1] > faintest / 100]
    rough = directions.conj() @ rough
    totals = _powers(squared(rough), precisions) @ (precisions / precisions[0])
    directions, totals = directions[totals > faintest], totals[totals > faintest]

    harmonics, residual = directions.conj() @ start, directions.conj() @ residual
    if is_first:
        # Blocks that fall on few phases confuse a harmonic with higher ones. This favours the lower.
        numbers = np.fft.fftfreq(size, 1 / size).astype(np.float32)
        powers = totals[:, None] / (1 + (numbers / 2) ** 2)
        harmonics, residual = equations.solve(harmonics, residual, powers)
    for _ in range(1 + is_first):
        # What does not repeat with the mains spreads over all harmonics, and counts as noise.
        floors = np.median(squared(residual) / precisions, axis=1, keepdims=True) / np.log(2)
        floors = np.maximum(floors, 1).astype(np.float32)
        rough = (harmonics + residual / precisions) * equations.is_seen
        powers = _powers(squared(rough) / floors, precisions)
        powers[:, 0] = totals
        harmonics, residual = equations.solve(harmonics, residual, powers)
    still = still + harmonics[:, 0] @ directions
    harmonics[:, 0] = 0
    return still, directions, harmonics
