"""What a frame's preamble and pilots say of the clocks."""

from __future__ import annotations

import numpy as np

from .grid import PREAMBLE_BLOCKS, STAGGER, Grid

#: Twice what two radios are taken to have. A short frame's reading may be wilder.
MOST_CLOCK_ERROR = 300e-6
# An echo counts from this many times the noise, and this share of the energy may lie either side.
_SIGNIFICANT, _SPARED = 12.0, 1e-3
_FINER = 8


def arrival(grid: Grid, cells: np.ndarray, noise: np.ndarray) -> float:
    """By how many samples the echoes' middle is later than that of the trailing zeros."""
    edges = np.hanning(grid.tones[-1] - grid.tones[0] + 3)[grid.tones - grid.tones[0] + 1]
    weights = edges / np.maximum(noise / np.median(noise), 1)
    seen = cells[:PREAMBLE_BLOCKS] * grid.known[:PREAMBLE_BLOCKS].conj() * weights
    reach = min(3 * grid.zeros // 2, grid.size // 2 - 1)
    profiles = np.abs(grid.to_time(seen)) ** 2
    profiles /= np.median(profiles, axis=1, keepdims=True) + 1e-30
    # Each chirp has its own errors, and both have the echoes.
    lags = np.arange(-reach, reach + 1)
    profile = profiles.min(axis=0)[(grid.zeros // 2 + lags) % grid.size]
    profile[profile < max(_SIGNIFICANT, _SPARED * profile.max())] = 0
    if not profile.any():
        return 0.0
    shares = np.cumsum(profile) / profile.sum()
    first, last = lags[np.searchsorted(shares, [_SPARED, 1 - _SPARED])]
    if last - first <= grid.zeros:
        return float(first + last) / 2
    return float(lags[np.convolve(profile, np.ones(grid.zeros | 1), "same").argmax()])


def preamble_turn(grid: Grid, cells: np.ndarray, noise: np.ndarray) -> float:
    """The cycles that the carrier turns from the first block to the second."""
    seen = cells[:PREAMBLE_BLOCKS] * grid.known[:PREAMBLE_BLOCKS].conj()
    products = seen[1] * seen[0].conj() / noise
    # Limited, so that one interfering carrier cannot outvote the other tones.
    products /= np.maximum(np.abs(products), 3 * np.median(np.abs(products)) + 1e-30)
    return float(np.angle(products.sum()) / (2 * np.pi))


def drift(grid: Grid, pilots: list[np.ndarray], noise: np.ndarray) -> tuple[float, float]:
    """In each block: the cycles that the carrier turns, and the samples that the signal is later.

    `pilots` has, for each comb, a row of the line's gains for each of its blocks.
    """
    columns = np.concatenate(grid.combs)
    rows = min(map(len, pilots))
    gains = np.hstack(
        [_tamed(each[:rows] / np.sqrt(noise[c])) for each, c in zip(pilots, grid.combs)]
    )
    frequencies = grid.tones[columns] / grid.size
    turn = delay = 0.0
    # The short lag has no ambiguity, and the long one is precise.
    for lag in dict.fromkeys((1, max(rows // 8, 1), max(rows // 2, 1))):
        blocks = lag * STAGGER
        products = np.sum(gains[lag:] * gains[:-lag].conj(), axis=0)
        products = products * np.exp(-2j * np.pi * blocks * (turn - delay * frequencies))
        # As above, but from a higher level, since a line may pass only part of the band.
        products /= np.maximum(
            np.abs(products) / (4 * np.quantile(np.abs(products), 0.8) + 1e-30), 1
        )
        reach = 1 + (blocks * grid.period * MOST_CLOCK_ERROR if lag == 1 else 0)
        late = _lateness(products, frequencies, reach)
        turned = np.angle(products @ np.exp(2j * np.pi * late * frequencies)) / (2 * np.pi)
        turn, delay = turn + float(turned) / blocks, delay + late / blocks
    return turn, delay


def _tamed(rows: np.ndarray) -> np.ndarray:
    """A row that is much stronger than most holds an impulse."""
    power = np.mean(np.abs(rows) ** 2, axis=1, keepdims=True)
    return np.asarray(rows / np.maximum(power / (2 * np.median(power) + 1e-30), 1))


def _lateness(products: np.ndarray, frequencies: np.ndarray, reach: float) -> float:
    tried = np.arange(-np.ceil(reach * _FINER), np.ceil(reach * _FINER) + 1) / _FINER
    match = np.abs(np.exp(2j * np.pi * np.outer(tried, frequencies)) @ products)
    best = int(np.clip(match.argmax(), 1, len(tried) - 2))
    before, at, after = match[best - 1 : best + 2]
    bend = 2 * at - before - after
    return float(
        tried[best] + (np.clip((after - before) / bend / 2, -1, 1) if bend > 0 else 0) / _FINER
    )
