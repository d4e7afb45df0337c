"""What leaks between a block's tones because the line changes while it lasts.

The block's lifted matrix is that of its mean response, which one tap for each tone inverts, plus
terms that grow with time from its middle. Taking those out is a step towards the paper's
time-varying solution, for a few transforms.
"""

from __future__ import annotations

import numpy as np

from .estimator import rows_of
from .grid import Grid

# A block's own pilots overrule its neighbours' word on the leak once it is this many times the
# noise, as it is next to a load that switches.
_PRIOR_WEIGHT = 4.0
# Of the noise. Removing less gains under 0.15 dB.
_WORTHWHILE = 0.03


def leakage(
    grid: Grid, cells: np.ndarray, gains: np.ndarray, variances: np.ndarray
) -> np.ndarray | None:
    """In each cell, or None if it is too little to matter."""
    some = np.s_[:, ::7]
    change = np.abs(np.diff(gains[some], axis=0)) ** 2 / variances[some][1:]
    # A gain that slopes by d across the transform leaks d²/12 of the power.
    if change.mean() * (grid.size / grid.period) ** 2 / 12 < _WORTHWHILE:
        return None
    # Derivatives of the quartic whose means over five blocks are the gains.
    padded = np.pad(gains, ((2, 2), (0, 0)), "reflect", reflect_type="odd")
    near, far = (padded[2 + n : len(padded) - 2 + n] for n in (1, 2))
    behind, farther = (padded[2 - n : -2 - n] for n in (1, 2))
    slopes = (near - behind) * np.float32(17 / 24) - (far - farther) * np.float32(5 / 48)
    bends = (near + behind) * np.float32(3 / 4) - (far + farther) / 16 - gains * np.float32(11 / 8)

    symbols = cells * gains.conj() / (np.abs(gains) ** 2 + variances)
    window = np.pad(grid.window, (grid.zeros // 2, grid.zeros - grid.zeros // 2))
    times = (np.arange(grid.period) + 0.5) / grid.period - 0.5
    leaked = np.zeros((len(cells), grid.size), np.complex64)
    for power, derivative in enumerate((slopes, bends), 1):
        ramp = grid.fold(window * times**power)
        leaked += grid.to_time(symbols * derivative) * (ramp - ramp.mean()).astype(np.float32)
    leak = grid.to_tones(leaked)

    misses = cells - gains * grid.known[: len(cells)]
    for number, comb in enumerate(grid.combs):
        rows = rows_of(number)
        weighted = leak[rows, comb].conj() / variances[rows, comb]
        found, expected = (
            np.sum(weighted * each[rows, comb], axis=1).real for each in (misses, leak)
        )
        leak[rows] *= np.clip((found + _PRIOR_WEIGHT) / (expected + _PRIOR_WEIGHT), 0, 2)[:, None]
    return leak
