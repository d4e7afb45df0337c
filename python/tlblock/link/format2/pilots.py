"""A frame's pilots, as arrays with a row for each block after the preamble."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .grid import PREAMBLE_BLOCKS, STAGGER, Grid

# Holds a shape that one comb happens to miss, and raises its noise at most eightfold.
_RIDGE = 0.03


class Pilots:
    """A comb with fewer pilots than the others is padded with zeros, of no weight.

    Attributes:
        columns, frequencies: of each comb's pilots; the second in cycles a sample.
        count: the pilots in a block, on average.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, width = grid, max(map(len, grid.combs))
        self.columns = np.array([np.resize(comb, width) for comb in grid.combs])
        self.frequencies = (grid.tones[self.columns] / grid.size).astype(np.float32)
        is_sent = np.arange(width) < [[len(comb)] for comb in grid.combs]
        self.count = float(is_sent.sum()) / STAGGER
        self._powers = (grid.pilot_power * is_sent).astype(np.float32)
        blocks = np.arange(PREAMBLE_BLOCKS, grid.most_blocks)
        self._places = blocks[:, None] * len(grid.tones) + by_block(self.columns, len(blocks))
        self._inverses = by_block(is_sent, len(blocks)) / grid.known.take(self._places)

    def gains(self, cells: np.ndarray) -> np.ndarray:
        """The line's, as each pilot shows it."""
        return np.asarray(self.take(cells) * self._inverses[: len(cells) - PREAMBLE_BLOCKS])

    def take(self, cells: np.ndarray) -> np.ndarray:
        return np.asarray(cells.take(self._places[: len(cells) - PREAMBLE_BLOCKS]))

    def weights(self, spectrum: np.ndarray) -> np.ndarray:
        """For each comb, the inverse variances of its gains in this noise."""
        return np.asarray(self._powers / spectrum[self.columns])

    def weights_by_slot(self, table: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """The same for each block, in its own row of a table of noise."""
        rows = slots[PREAMBLE_BLOCKS:, None]
        noise = table.take(rows * table.shape[1] + by_block(self.columns, len(rows)))
        return np.asarray(by_block(self._powers, len(rows)) / noise)

    def of(self, responses: np.ndarray) -> np.ndarray:
        """For each comb, these rows at its pilots."""
        at_pilots = responses[:, self.columns] * (self._powers > 0)
        return np.ascontiguousarray(at_pilots.swapaxes(0, 1), np.complex64)


class Shapes:
    """Responses in which a line may vary, and the amounts of them that fit each block's pilots."""

    def __init__(self, pilots: Pilots, responses: np.ndarray, weights: np.ndarray) -> None:
        self.responses, self.weights, self.at_pilots = responses, weights, pilots.of(responses)
        self._matched = (self.at_pilots * weights[:, None]).conj().swapaxes(1, 2)
        self._grams = self.at_pilots @ self._matched
        self._inverses = np.linalg.inv(
            self._grams + np.float32(_RIDGE) * np.eye(len(responses), dtype="f4")
        )
        self.projectors = self._matched @ self._inverses

    def fit(self, gains: np.ndarray) -> np.ndarray:
        return through(gains, self.projectors)

    @cached_property
    def explainers(self) -> tuple[np.ndarray, float]:
        """Matrices that give values with the energy that a fit explains, and how many of a block's
        pilots that uses up."""
        energies = (self._inverses + _RIDGE * self._inverses @ self._inverses).astype(complex)
        values, vectors = np.linalg.eigh(energies)
        used = float(np.einsum("cij,cji->", self._grams, energies).real) / STAGGER
        return self._matched @ (vectors * np.sqrt(np.abs(values))[:, None]), used


def by_block(rows: np.ndarray, blocks: int) -> np.ndarray:
    """Each block's own, from a row for each comb."""
    return np.asarray(rows.take(np.arange(blocks) % STAGGER, axis=0))


def by_comb(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum over each comb's blocks."""
    is_own = np.arange(len(rows)) % STAGGER == np.arange(STAGGER)[:, None]
    return np.asarray((is_own * weights).astype(rows.dtype) @ rows)


def through(rows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each block's row times its comb's matrix."""
    out = np.empty((len(rows), matrices.shape[2]), np.complex64)
    for comb, matrix in enumerate(matrices):
        out[comb::STAGGER] = rows[comb::STAGGER] @ matrix
    return out


def row_products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The real part of each row's inner product."""
    return np.asarray(np.einsum("ij,ij->i", a.view(np.float32), b.view(np.float32)))


def quantile(values: np.ndarray, share: float = 0.5) -> float:
    """Without interpolation, which takes NumPy's own ten times as long."""
    at = round(share * (values.size - 1))
    return float(np.partition(values, at, axis=None)[at])
