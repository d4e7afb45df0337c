"""What least squares needs to know of the training, and the plain way to gather it.

The regression matrix is Ψ[k, (m, l)] = exp(j2πmφ[k]) x[k-l]. With row weights W, block (m, m') of
ΨᴴWΨ depends only on m' - m, so 2M+1 blocks of (L+1)² values describe any amount of training.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_ROWS_AT_ONCE = 2048


@dataclass(frozen=True)
class Statistics:
    """Weighted sums over the rows of Ψ."""

    gram: np.ndarray
    """(2M+1, L+1, L+1): gram[d, l, l'] = Σ w[k] exp(j2πdφ[k]) conj(x[k-l]) x[k-l']."""
    cross: np.ndarray
    """(2M+1, L+1): ΨᴴWy."""
    energy: float
    """Σ w[k] |y[k]|²."""
    count: float
    """The number of rows, each counted by the share of it that is not yet forgotten."""
    noise_gram: np.ndarray | None = None
    """As `gram`, with forgetting applied twice: the covariance of `cross`. None if they agree."""
    noise_count: float = 0.0
    """As `count`, with forgetting applied twice."""

    @property
    def order(self) -> int:
        return len(self.cross) // 2

    @property
    def memory(self) -> int:
        return int(self.cross.shape[1]) - 1

    @property
    def effective_count(self) -> float:
        """The number of equally weighted rows that would average noise as well."""
        return self.count**2 / self.noise_count if self.noise_count else 0.0

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.energy + self.gram[:, 0].sum() + self.cross.sum()))

    def cropped(self, memory: int, order: int) -> Statistics:
        """The statistics of a smaller model, over the same rows."""
        blocks = np.s_[: 2 * order + 1, : memory + 1, : memory + 1]
        return replace(
            self,
            gram=self.gram[blocks],
            cross=self.cross[self.order - order : self.order + order + 1, : memory + 1],
            noise_gram=None if self.noise_gram is None else self.noise_gram[blocks],
        )

    def after(self, earlier: Statistics, kept: float) -> Statistics:
        """These statistics joined to earlier ones, whose weight is multiplied by `kept`."""
        noise_gram = None
        if self.noise_gram is not None and earlier.noise_gram is not None:
            noise_gram = self.noise_gram + kept**2 * earlier.noise_gram
        return Statistics(
            self.gram + kept * earlier.gram,
            self.cross + kept * earlier.cross,
            self.energy + kept * earlier.energy,
            self.count + kept * earlier.count,
            noise_gram,
            self.noise_count + kept**2 * earlier.noise_count,
        )


@dataclass(frozen=True)
class Rows:
    """A stretch of signal, and the runs of its samples that serve as rows of Ψ."""

    sent: np.ndarray
    """`memory` samples of history, then one for each received sample."""
    received: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    phase: float
    """Mains phase at received[0], in cycles."""
    step: float
    """Mains cycles per sample."""
    decay: float
    """Forgetting, in nepers per sample, counted back from the last row."""

    @property
    def memory(self) -> int:
        return len(self.sent) - len(self.received)

    def indices(self, stride: int = 1) -> np.ndarray:
        """Every `stride`th row of each run."""
        counts = -(-(self.stops - self.starts) // stride)
        skipped = self.starts - stride * (np.cumsum(counts) - counts)
        return np.asarray(np.repeat(skipped, counts) + stride * np.arange(counts.sum()))

    def lagged(self, k: np.ndarray) -> np.ndarray:
        """x[k-l], of shape (len(k), L+1)."""
        return np.asarray(sliding_window_view(self.sent, self.memory + 1)[k, ::-1], complex)

    def turns(self, k: np.ndarray, count: int) -> np.ndarray:
        """exp(j2πdφ[k]) for d = 0 … count-1, of shape (count, len(k))."""
        powers = np.ones((count, len(k)), complex)
        powers[1:] = np.exp(2j * np.pi * (self.phase + self.step * k))
        return np.cumprod(powers, axis=0, out=powers)

    def basis(self, k: np.ndarray, order: int) -> np.ndarray:
        """exp(j2πmφ[k]) for m = -M … M, of shape (2M+1, len(k))."""
        turns = self.turns(k, order + 1)
        return np.concatenate([turns[:0:-1].conj(), turns])

    def remembered(self, k: np.ndarray) -> np.ndarray:
        """The weight that forgetting leaves to rows k."""
        return np.asarray(np.exp(self.decay * (k - (self.stops[-1] - 1))))


def gather_by_rows(rows: Rows, order: int, variances: np.ndarray | None = None) -> Statistics:
    """The statistics by their definition, each row divided by its noise variance if given."""
    taps, harmonics = rows.memory + 1, 2 * order + 1
    grams = np.zeros((2 if rows.decay else 1, harmonics, taps, taps), complex)
    cross = np.zeros((harmonics, taps), complex)
    energy = count = noise_count = 0.0
    indices = rows.indices()
    for first in range(0, len(indices), _ROWS_AT_ONCE):
        k = indices[first : first + _ROWS_AT_ONCE]
        x, y = rows.lagged(k), rows.received[k].astype(complex)
        remembered = rows.remembered(k)
        weights = remembered if variances is None else remembered / variances[k]
        weighted = x.conj().T * weights
        for d, turn in enumerate(rows.turns(k, harmonics)):
            grams[0, d] += (weighted * turn) @ x
            if rows.decay:
                grams[1, d] += (weighted * (turn * remembered)) @ x
        cross += (rows.basis(k, order).conj() * y) @ weighted.T
        energy += float(weights @ np.abs(y) ** 2)
        count += float(remembered.sum())
        noise_count += float(remembered @ remembered)
    return Statistics(grams[0], cross, energy, count, grams[1] if rows.decay else None, noise_count)
