"""What a frame's preamble and pilots say of the clocks."""

from __future__ import annotations

import numpy as np

from ... import _native
from .grid import PREAMBLE_BLOCKS, STAGGER, Grid
from .pilots import Pilots

#: Twice what two radios are taken to have. A short frame's reading may be wilder.
MOST_CLOCK_ERROR = 300e-6
# An echo counts from this many times the noise, and this share of the energy may lie either side.
_SIGNIFICANT, _SPARED = 12.0, 1e-3


def preamble_gains(grid: Grid, cells: np.ndarray) -> np.ndarray:
    return np.asarray(cells[0] * grid.known[1] + cells[1] * grid.known[0]) / 2


def likeness(gains: np.ndarray, others: np.ndarray | None, noise: np.ndarray) -> float:
    """From 0 to 1, which is for lines that differ only by a factor."""
    if others is None:
        return 0.0
    weighted = gains / noise
    energies = float(np.vdot(weighted, gains).real) * float(np.vdot(others / noise, others).real)
    return float(abs(np.vdot(weighted, others))) / (energies**0.5 + 1e-300)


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


def drift(grid: Grid, pilots: Pilots, cells: np.ndarray, noise: np.ndarray) -> tuple[float, float]:
    """In each block: the cycles that the carrier turns, and the samples that the signal is later."""
    most = STAGGER * grid.period * MOST_CLOCK_ERROR
    turn, delay = _native.find_drift(
        pilots.gains(cells), pilots.weights(noise), pilots.frequencies, most
    )
    return turn / STAGGER, delay / STAGGER
