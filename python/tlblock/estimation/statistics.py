"""What least squares needs to know of the training, and the plain way to gather it.

The regression matrix is Ψ[k, (m, l)] = exp(j2πmφ[k]) x[k-l]. With row weights W, block (m, m') of
ΨᴴWΨ depends only on m' - m, so 2M+1 blocks of (L+1)² values describe any amount of training.

Several transmitters add columns, ordered by lag and then by transmitter, so that a shorter memory
is still a leading part of each block. Several receivers share Ψ, and add a last axis to all that
depends on y. With one of each, those axes may be left out.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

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
    energy: Any
    """Σ w[k] |y[k]|², or for several receivers the matrix Σ w[k] y_a[k] conj(y_b[k])."""
    count: float
    """The number of rows, each counted by the share of it that is not yet forgotten."""
    noise_gram: np.ndarray | None = None
    """As `gram`, with forgetting applied twice: the covariance of `cross`. None if they agree."""
    noise_count: float = 0.0
    """As `count`, with forgetting applied twice."""
    transmitters: int = 1

    @property
    def order(self) -> int:
        return len(self.cross) // 2

    @property
    def memory(self) -> int:
        return self.columns // self.transmitters - 1

    @property
    def columns(self) -> int:
        """The unknowns in one harmonic of one receiver."""
        return int(self.cross.shape[1])

    @property
    def energies(self) -> Any:
        """Of each receiver."""
        return powers(self.energy)

    @property
    def sent_energies(self) -> np.ndarray:
        """Of each transmitter."""
        return np.asarray(self.gram[0].diagonal()[: self.transmitters].real)

    def residual(self, cross: np.ndarray, coefficients: np.ndarray) -> Any:
        """As `energy`, of what the least-squares `coefficients` for this `cross` leave."""
        if np.ndim(self.energy) == 0:
            return max(self.energy - float(np.vdot(cross, coefficients).real), 0.0)
        b, h = (each.reshape(-1, len(self.energy)) for each in (cross, coefficients))
        # Rounding may leave it indefinite. Each receiver's is relative to its own energy.
        roots = np.sqrt(self.energies)
        scale = np.outer(roots, roots)
        values, vectors = np.linalg.eigh((self.energy - h.T @ b.conj()) / np.where(scale, scale, 1))
        return scale * (vectors * np.maximum(values, 0) @ vectors.conj().T)

    @property
    def effective_count(self) -> float:
        """The number of equally weighted rows that would average noise as well."""
        return self.count**2 / self.noise_count if self.noise_count else 0.0

    def is_finite(self) -> bool:
        return bool(np.isfinite(np.sum(self.energy) + self.gram[:, 0].sum() + self.cross.sum()))

    def cropped(self, memory: int, order: int) -> Statistics:
        """The statistics of a smaller model, over the same rows."""
        columns = (memory + 1) * self.transmitters
        blocks = np.s_[: 2 * order + 1, :columns, :columns]
        return replace(
            self,
            gram=self.gram[blocks],
            cross=self.cross[self.order - order : self.order + order + 1, :columns],
            noise_gram=None if self.noise_gram is None else self.noise_gram[blocks],
        )

    def without(self, part: Statistics) -> Statistics:
        """Over the rows that are not in `part`. Neither may have forgotten any."""
        return replace(
            self,
            **{
                name: getattr(self, name) - getattr(part, name)
                for name in ("gram", "cross", "energy", "count", "noise_count")
            },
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
            self.transmitters,
        )


def powers(covariance: Any) -> Any:
    """The diagonal of a matrix over the receivers, or the number that stands for one receiver."""
    return covariance.diagonal().real if np.ndim(covariance) else covariance


def energy_of(received: np.ndarray, weights: np.ndarray) -> Any:
    """`Statistics.energy` of these rows."""
    if received.ndim == 1:
        return float(weights @ np.abs(received) ** 2)
    return (received.T * weights) @ received.conj()


@dataclass(frozen=True)
class Rows:
    """A stretch of signal, and the runs of its samples that serve as rows of Ψ."""

    sent: np.ndarray
    """`memory` samples of history, then one for each received sample; a column per transmitter."""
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

    @property
    def transmitters(self) -> int:
        return int(self.sent[:1].size)

    def empty(self, blocks: int) -> Statistics:
        """Statistics of their shape, with nothing gathered."""
        receivers = self.received.shape[1:]
        return no_statistics(blocks, self.memory, self.transmitters, receivers, bool(self.decay))

    def indices(self, stride: int = 1) -> np.ndarray:
        """Every `stride`th row of each run."""
        counts = -(-(self.stops - self.starts) // stride)
        skipped = self.starts - stride * (np.cumsum(counts) - counts)
        return np.asarray(np.repeat(skipped, counts) + stride * np.arange(counts.sum()))

    def lagged(self, k: np.ndarray) -> np.ndarray:
        """x[k-l], of shape (len(k), columns)."""
        return np.asarray(lagged(self.sent, k, self.memory + 1), complex)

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


def lagged(sent: np.ndarray, firsts: np.ndarray, taps: int) -> np.ndarray:
    """A row for each of `firsts`: the `taps` samples from it on, latest first, in Ψ's order."""
    windows = sliding_window_view(sent.reshape(len(sent), -1), taps, axis=0)
    return windows.swapaxes(1, 2)[firsts, ::-1].reshape(len(firsts), taps * windows.shape[1])


def no_statistics(
    blocks: int, memory: int, transmitters: int, receivers: tuple[int, ...], forgets: bool
) -> Statistics:
    """Zeros. `receivers` is the shape of one received sample."""
    columns = (memory + 1) * transmitters
    gram = np.zeros((blocks, columns, columns), complex)
    cross = np.zeros((blocks, columns, *receivers), complex)
    energy = np.zeros(2 * receivers, complex) if receivers else 0.0
    return Statistics(gram, cross, energy, 0.0, gram.copy() if forgets else None, 0.0, transmitters)


def gather_by_rows(rows: Rows, order: int, variances: np.ndarray | None = None) -> Statistics:
    """The statistics by their definition, each row divided by its noise variance if given."""
    total = rows.empty(2 * order + 1)
    energy, count, noise_count = total.energy, 0.0, 0.0
    indices = rows.indices()
    for first in range(0, len(indices), _ROWS_AT_ONCE):
        k = indices[first : first + _ROWS_AT_ONCE]
        x, y = rows.lagged(k), rows.received[k].astype(complex)
        remembered = rows.remembered(k)
        weights = remembered if variances is None else remembered / variances[k]
        weighted = x.conj().T * weights
        for d, turn in enumerate(rows.turns(k, 2 * order + 1)):
            total.gram[d] += (weighted * turn) @ x
            if total.noise_gram is not None:
                total.noise_gram[d] += (weighted * (turn * remembered)) @ x
        turned = rows.basis(k, order).conj() * y.T[..., None, :]
        total.cross[:] += (turned @ weighted.T).transpose(-2, -1, *range(y.ndim - 1))
        energy += energy_of(y, weights)
        count += float(remembered.sum())
        noise_count += float(remembered @ remembered)
    return replace(total, energy=energy, count=count, noise_count=noise_count)
