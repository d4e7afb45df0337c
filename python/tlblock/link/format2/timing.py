"""What a frame's preamble and pilots say of the clocks."""

from __future__ import annotations

import numpy as np

from ... import _native
from .grid import PREAMBLE_BLOCKS, STAGGER, Grid
from .pilots import Pilots, quantile

#: Twice what two radios are taken to have. A short frame's reading may be wilder.
MOST_CLOCK_ERROR = 300e-6
# An echo counts from this many times the noise, and from this share of the strongest.
_SIGNIFICANT, _FAINTEST = 12.0, 3e-5
# Samples that an echo needs either side, since it rings.
_MARGIN = 2


def preamble_gains(grid: Grid, cells: np.ndarray) -> np.ndarray:
    return np.asarray(cells[0] * grid.known[1] + cells[1] * grid.known[0]) / 2


def likeness(gains: np.ndarray, others: np.ndarray | None, noise: np.ndarray) -> float:
    """From 0 to 1, which is for lines that differ only by a factor."""
    if others is None:
        return 0.0
    weighted = gains / noise
    energies = float(np.vdot(weighted, gains).real) * float(np.vdot(others / noise, others).real)
    return float(abs(np.vdot(weighted, others))) / (energies**0.5 + 1e-300)


def echoes(grid: Grid, cells: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The share of the preamble's power at each delay of a transform, without its noise."""
    edges = np.blackman(grid.tones[-1] - grid.tones[0] + 3)[grid.tones - grid.tones[0] + 1]
    weights = edges / np.maximum(noise / quantile(noise), 1)
    seen = cells[:PREAMBLE_BLOCKS] * grid.known[:PREAMBLE_BLOCKS].conj() * weights
    profiles = np.abs(grid.to_time(seen)).astype(float) ** 2
    profiles /= np.median(profiles, axis=1, keepdims=True) + 1e-30
    # Each chirp has its own errors, and both have the echoes.
    profile = profiles.min(axis=0)
    profile[profile < max(_SIGNIFICANT, _FAINTEST * profile.max())] = 0
    return np.asarray(profile / (profile.sum() + 1e-30))


def lateness(grid: Grid, profile: np.ndarray) -> int:
    """By how many samples blocks must start later, for the least of these echoes to spill."""
    reach = min(3 * grid.zeros // 2, grid.size // 2 - 1)
    lags, half = np.arange(-reach, reach + 1), grid.zeros / 2
    shares = profile[(grid.zeros // 2 + lags) % grid.size]
    if not shares.any():
        return 0
    # An echo spills in proportion to how far out it lies. With none out, all are kept around the
    # middle, since the faint ones hint at more.
    away = np.abs(np.arange(-2 * reach, 2 * reach + 1))
    spilt = np.convolve(np.maximum(away - half + min(_MARGIN, half), 0), shares, "valid")
    spread = np.convolve((away / half) ** 2, (shares > 0) / np.count_nonzero(shares), "valid")
    return int(lags[np.argmin(spilt + _FAINTEST * spread)])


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
