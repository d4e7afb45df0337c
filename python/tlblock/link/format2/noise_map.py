"""The noise over frequency and mains phase, learnt from frames that were decoded."""

from __future__ import annotations

import numpy as np

SLOTS = 32

# In blocks: how many a slot remembers, and how many a guess is worth. Both are choices. With five
# tones pooled, 48 blocks give the noise to 0.3 dB, and more would follow a new appliance more
# slowly.
_MEMORY, _GUESS = 48.0, 12.0
# A block that is louder than expected by more than this holds an impulse. It counts for only this
# much, so that one that keeps coming is still learnt.
_MOST_SURPRISE = 4.0


class NoiseMap:
    """`prior` is a plan's: a row for each of its slots, in any unit."""

    def __init__(self, tones: int, prior: np.ndarray | None = None) -> None:
        rows = np.ones((1, tones)) if prior is None else prior / prior.mean()
        self._prior = rows[(2 * np.arange(SLOTS) + 1) * len(rows) // (2 * SLOTS)].astype(np.float32)
        self._sums, self._counts = np.zeros_like(self._prior), np.zeros((SLOTS, 1), np.float32)
        self._publish(self._prior)

    def _publish(self, table: np.ndarray) -> None:
        #: A row for each slot, and one for a block whose slot is not known.
        self.table = table
        self.spectrum = np.mean(table / table.mean(axis=1, keepdims=True), axis=0)

    def learn(self, slots: np.ndarray, squared_errors: np.ndarray) -> None:
        surprise = np.mean(squared_errors / self.table[slots], axis=1) + 1e-30
        usual = np.median(surprise)
        if not 1 / _MOST_SURPRISE < usual < _MOST_SURPRISE:
            # The gain or the whole noise has changed.
            self._sums *= usual
        weights = np.minimum(_MOST_SURPRISE * usual / surprise, 1)
        is_in = slots == np.arange(SLOTS)[:, None]
        added = is_in.sum(axis=1, keepdims=True)
        fading = np.exp(-added / _MEMORY).astype(np.float32)
        self._sums = (
            fading * self._sums
            + (is_in * weights).astype(np.float32) @ squared_errors / self._prior
        )
        self._counts = fading * self._counts + added.astype(np.float32)

        # The guess is one spectrum at a level for each slot, which takes far less data to learn.
        overall = self._sums.sum() / self._counts.sum() / self._sums.shape[1] + 1e-30
        levels = (self._sums.mean(axis=1, keepdims=True) + overall / 10) / (self._counts + 0.1)
        spectrum = (np.sum(self._sums / levels, axis=0) + _GUESS / 4) / (
            self._counts.sum() + _GUESS / 4
        )
        guess = levels * spectrum
        ratios = np.pad(self._sums / guess, ((0, 0), (2, 2)), "edge")
        smooth = sum(ratios[:, n : n + len(spectrum)] for n in range(5))
        table = self._prior * guess * (smooth + _GUESS) / (5 * self._counts + _GUESS)
        self._publish(np.maximum(table, 1e-7 * table.max() + 1e-30).astype(np.float32))
