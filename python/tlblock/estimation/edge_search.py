"""The search behind `find_edges`.

The rows of Ψ are put in order of phase and cut into pieces, each with static taps of its own.
Three moves alternate: cut out the stretch of a piece that its taps fit worst, move each cut to the
row where the taps on its two sides change places, and drop the cuts that noise could explain.

Each receiver is judged against its own noise, and the mean of their evidence counts: a sum would
overrate chance where their noise is correlated.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

_CELLS = 96  # that a piece is divided into, to propose cuts
_ROUNDS = 10  # each can treble the pieces
_MOVES = 3
_RIDGE = 1e-10  # lets a signal that leaves part of the band empty be fitted
_NOISE_FLOOR = 1e-9  # of the received power: an emulator's rounding is not an edge
# Noise gives a cut a gain of 1 a tap. Akaike's price doubles that, and this covers the luck of
# choosing the best of some 5000 stretches (ln 5000 = 8.5) with room to spare.
_LUCK = 30


def best_cut(excess: np.ndarray) -> int:
    """How many samples precede an edge, from how much worse each fits the taps before it."""
    return int(np.argmin(np.concatenate([[0], np.cumsum(excess)])))


def preference(x: np.ndarray, y: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(y - x @ before) ** 2 - np.abs(y - x @ after) ** 2)


def joint_preference(x: np.ndarray, y: np.ndarray, before: _Fit, after: _Fit) -> np.ndarray:
    """For a column of `y` per receiver, in noise variances."""
    weights = 1 / (np.maximum(before.noise, after.noise) * y.shape[1])
    return np.asarray(preference(x, y, before.taps, after.taps) @ weights)


def fewest_rows(taps: int) -> int:
    # As many rows again as taps, and some more, to measure a piece's noise.
    return 2 * taps + 16


class _Fit(NamedTuple):
    #: A column, and a variance, for each receiver.
    taps: np.ndarray
    inverse: np.ndarray
    noise: np.ndarray


class Search:
    """Rows in order of phase. A stretch runs from a start in [0, rows) and may wrap round."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        self._x, self._y = x, y
        self._rows, taps = x.shape
        self._fewest = fewest_rows(taps)
        self._luck, self._colour = _LUCK * (1 if np.iscomplexobj(x) else 2), 1.0
        # Running sums of [Ψ y]ᴴ[Ψ y], so that a fit's cost does not grow with its rows.
        self._chunk = 4 * taps + 64
        chunks = (self._products(at, at + self._chunk) for at in range(0, len(y), self._chunk))
        self._sums = np.cumsum([self._products(0, 0), *chunks], axis=0)
        self._floor = _NOISE_FLOOR * np.mean(np.abs(y) ** 2, axis=0) + 1e-100
        self._ridge = (_RIDGE * np.vdot(x, x).real / taps + 1e-100) * np.eye(taps)
        self._fits: dict[tuple[int, int], _Fit] = {}
        self._gains: dict[tuple[int, int, int], float] = {}
        self._settled: set[tuple[int, int, int]] = set()
        self.cuts: list[int] = []

    def run(self, max_pieces: int) -> None:
        tried: set[tuple[int, int]] = set()
        for _ in range(_ROUNDS):
            pieces = [self._around(i)[1:] for i in range(len(self.cuts))] or [(0, self._rows)]
            new = [cut for piece in pieces if piece not in tried for cut in self._propose(*piece)]
            tried.update(pieces)
            count, self.cuts = len(self.cuts), sorted({*self.cuts, *new})
            for _ in range(_MOVES):
                self._move()
                self._prune(max_pieces)
            if self.cuts:
                self._colour = max(map(self._measure_colour, range(self._y.shape[1])))
                self._prune(max_pieces)
            if len(self.cuts) <= count:
                break
        for _ in range(_MOVES):
            self._move()
            self._prune(max_pieces)

    @property
    def _price(self) -> float:
        return float(2 * self._x.shape[1] + self._luck * self._colour)

    def _measure_colour(self, receiver: int) -> float:
        """The peak of the noise's spectrum over its mean: coloured noise has that much more luck."""
        scores = []
        for index in range(len(self.cuts)):
            piece = self._around(index)[1:]
            (x, y), fit = self._stretch(*piece), self._fit(*piece)
            cells = len(y) // self._fewest
            residual = (y - x @ fit.taps)[: cells * self._fewest, receiver].reshape(
                cells, 1, self._fewest
            )
            parts = residual.conj() @ x[: residual.size].reshape(cells, self._fewest, x.shape[1])
            energies = np.sum(np.abs(residual) ** 2, axis=2) + self._floor[receiver]
            scores.append(parts[:, 0] @ np.linalg.cholesky(fit.inverse * len(y)) / energies**0.5)
        white = np.concatenate(scores)
        # White noise alone gives (√cells + √taps)², by Marchenko and Pastur. Edges not yet found
        # look like colour too, and the limit keeps them from pricing themselves out.
        colour = (np.linalg.norm(white, 2) / np.sqrt(white.shape).sum()) ** 2
        return float(max(min(colour, len(white) / _LUCK), 1))

    def lengths(self, index: int) -> tuple[int, int]:
        start, cut, stop = self._around(index)
        return (cut - start) % self._rows, (stop - cut) % self._rows

    def sides(self, index: int) -> tuple[_Fit, _Fit]:
        start, cut, stop = self._around(index)
        return self._fit(start, cut), self._fit(cut, stop)

    def _around(self, index: int) -> tuple[int, int, int]:
        return self.cuts[index - 1], self.cuts[index], self.cuts[(index + 1) % len(self.cuts)]

    def _stretch(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        if start < stop:
            return self._x[start:stop], self._y[start:stop]
        x, y = (np.concatenate([each[start:], each[:stop]]) for each in (self._x, self._y))
        return x, y

    def _products(self, start: int, stop: int) -> np.ndarray:
        both = np.column_stack([self._x[start:stop], self._y[start:stop]])
        return np.asarray(both.conj().T @ both)

    def _sum_before(self, row: int) -> np.ndarray:
        whole = row // self._chunk
        return np.asarray(self._sums[whole] + self._products(whole * self._chunk, row))

    def _fit(self, start: int, stop: int) -> _Fit:
        if (start, stop) not in self._fits:
            sums = self._sum_before(stop) - self._sum_before(start)
            if stop <= start:
                sums += self._sums[-1]
            size = len(self._ridge)
            gram, cross = sums[:size, :size] + self._ridge, sums[:size, size:]
            inverse = np.linalg.inv(gram)
            inverse = (inverse + inverse.conj().T) / 2
            taps = np.linalg.solve(gram, cross)
            residual = (sums.diagonal()[size:] - np.sum(cross.conj() * taps, axis=0)).real
            rows = (stop - start - 1) % self._rows + 1
            noise = np.maximum(residual, 0) / max(rows - size, 1) + self._floor
            self._fits[start, stop] = _Fit(taps, inverse, noise)
        return self._fits[start, stop]

    def _propose(self, start: int, stop: int) -> list[int]:
        """The ends of the stretch whose residual is most like the sent signal, if any is."""
        x, y = self._stretch(start, stop)
        cells = min(_CELLS, len(y) // self._fewest)
        if cells < 2:
            return []
        fit, bounds = self._fit(start, stop), np.arange(cells + 1) * len(y) // cells
        first, last = np.triu_indices(cells + 1, 1)
        share = (bounds[last] - bounds[first]) / len(y)
        gains = np.zeros(len(share))
        for residual, floor in zip((y - x @ fit.taps).T, self._floor):
            parts = [(residual[a:b].conj() @ x[a:b]).conj() for a, b in pairwise(bounds)]
            sums = np.cumsum([0 * parts[0], *parts], axis=0)
            products = (sums.conj() @ fit.inverse @ sums.T).real
            distances = products.diagonal() + products.diagonal()[:, None] - 2 * products
            energies = np.concatenate([[0], np.cumsum(np.abs(residual) ** 2)])[bounds]
            inside = energies[last] - energies[first]
            # Noise follows the mains too, so each side of a cut is judged against its own.
            spread = ((1 - share) ** 2 * inside + share**2 * (energies[-1] - inside)) / len(y)
            gains += distances[first, last] / (spread + floor) * (share < 1) / y.shape[1]
        best = gains.argmax()
        # The residual holds the change itself, which understates the gain; `_prune` is exact.
        if gains[best] < x.shape[1] + self._luck / 2:
            return []
        return [int(start + bounds[end[best]]) % self._rows for end in (first, last)]

    def _move(self) -> None:
        index = 0
        while index < len(self.cuts) > 1:
            start, cut, stop = around = self._around(index)
            if around not in self._settled:
                excess = joint_preference(*self._stretch(start, stop), *self.sides(index))
                rows = best_cut(excess)
                self.cuts[index] = (start + rows) % self._rows
                if self.cuts[index] == cut:
                    self._settled.add(around)
                if min(rows, len(excess) - rows) < self._fewest:
                    del self.cuts[index]
                    continue
            index += 1
        self.cuts.sort()

    def _gain(self, index: int) -> float:
        """Wald's statistic for the difference between the taps on a cut's two sides."""
        around = self._around(index)
        if around not in self._gains:
            before, after = self.sides(index)
            gains = [
                np.vdot(
                    change, np.linalg.solve(one * before.inverse + other * after.inverse, change)
                )
                for change, one, other in zip(
                    (after.taps - before.taps).T, before.noise, after.noise
                )
            ]
            self._gains[around] = float(np.mean(gains).real)
        return self._gains[around]

    def _prune(self, max_pieces: int) -> None:
        while len(self.cuts) > 1:
            gains = [self._gain(index) for index in range(len(self.cuts))]
            if min(gains) > self._price and len(gains) <= max_pieces:
                return
            del self.cuts[int(np.argmin(gains))]
        self.cuts = []
