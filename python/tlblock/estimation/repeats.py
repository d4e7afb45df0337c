"""Harmonics from a signal that is sent again and again, at known mains phases.

Sample n of every repeat has seen the same input, so down each column only the mains phase changes.
One small least-squares fit therefore separates the harmonics, and each one's taps can be fitted
after. The link's training, the sounder's probe and the clock fit all rest on this.
"""

from __future__ import annotations

import numpy as np

from .selection import best_candidate
from .solvers import row_energies


def _powers(phases: np.ndarray, highest: int) -> np.ndarray:
    """Harmonics 1 to `highest` at each phase. Products are many times faster than exponentials."""
    first = np.exp(2j * np.pi * (phases % 1))
    return np.cumprod(np.broadcast_to(first[:, None], (len(first), highest)), axis=1)


def resolvable_order(phases: np.ndarray, most: int) -> int:
    """Two harmonics look alike if the repeats keep falling on the same few mains phases."""
    # Two that correlate by 0.3 raise each other's error by 1/(1 − 0.3²), or 0.4 dB.
    alike = np.abs(_powers(phases, 2 * most).mean(axis=0)) > 0.3
    # With four repeats to each harmonic, the fit absorbs a quarter of the noise.
    return min(int(np.append(alike, True).argmax()) // 2, len(phases) // 8)


class Separation:
    """The weighted fit of harmonics up to `highest` to `rows`, one row for each of `phases`.

    The harmonics are taken in the order 0, 1, −1, 2, … and made orthogonal, so that one
    factorisation serves every lower order too. `ridge` holds down all but the mean.

    Attributes:
        harmonics: their numbers, in that order.
        innovations: what each one adds to those before it, with the noise of one row.
    """

    def __init__(
        self,
        rows: np.ndarray,
        phases: np.ndarray,
        highest: int,
        weights: np.ndarray | float = 1.0,
        ridge: float = 1e-9,
    ) -> None:
        from scipy.linalg import solve_triangular

        index = np.arange(2 * highest + 1)
        self.harmonics = (index + 1) // 2 * np.where(index % 2, 1, -1)
        self._basis = np.ones((len(phases), len(index)), complex)
        self._basis[:, 1::2] = _powers(phases, highest)
        self._basis[:, 2::2] = self._basis[:, 1::2].conj()
        weighted = self._basis.conj().T * weights
        gram = weighted @ self._basis
        gram += ridge * gram[0, 0] * np.diag(index > 0)
        self._root = solve_triangular(np.linalg.cholesky(gram), np.eye(len(index)), lower=True)
        self._projector = self._root @ weighted
        self.innovations = self._projector.astype(rows.dtype) @ rows

    def basis(self, order: int) -> np.ndarray:
        """A row for each repeat. Here and below, harmonics run from −order to order."""
        return self._basis[:, np.argsort(self.harmonics[: 2 * order + 1])]

    def parts(self, order: int) -> np.ndarray:
        """A row for each harmonic."""
        return (
            self._unmixing(order).astype(self.innovations.dtype) @ self.innovations[: 2 * order + 1]
        )

    def spread(self, order: int, variances: np.ndarray | float = 1.0) -> np.ndarray:
        """The noise variance in each of `parts`, from that in each repeat."""
        solver = self._unmixing(order) @ self._projector[: 2 * order + 1]
        return np.sum(np.abs(solver) ** 2 * variances, axis=1)

    def best_order(self, gains: np.ndarray, noise: float, unknowns: int) -> int:
        """From the energy of each innovation in its `unknowns` dimensions, and the `noise` that
        each of those holds."""
        noise = max(noise, 1e-13 * gains.sum() / unknowns, 1e-300)
        counts = unknowns * np.arange(1, len(gains) + 1)
        errors = unknowns * np.cumsum(row_energies(self._root)) / abs(self._root[0, 0]) ** 2
        misfits = counts - np.cumsum(gains) / noise
        return best_candidate(misfits[::2], counts[::2], errors[::2])

    def _unmixing(self, order: int) -> np.ndarray:
        kept = 2 * order + 1
        return self._root[:kept, :kept].conj().T[np.argsort(self.harmonics[:kept])]
