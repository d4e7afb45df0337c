"""What preambles show beyond a receiver's view: another band, and echoes that outlast the guard."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ...support.units import squared
from ..symptoms import spectrum_db
from .grid import FEWEST_TONES, PREAMBLE_BLOCKS, Grid

# Bins in a tone, and how many of the spectrum's steepest steps each way may be an edge.
_FINER, _EDGES = 4, 3
# In tones: the spectrum falls fastest about this far beyond the last one.
_SKIRT = 0.65
_LOOKS_PER_BLOCK = 4
# Noise alone reaches 18 in a search of some 10⁸ times and tilts, and passes this once in 10⁵ such.
_CERTAIN = 30
# A lag's error is nearly exponential, so noise alone passes this in one profile of some 1000.
_ECHO_THRESHOLD = 14
# Lags either side of the zeros that a receiver still models.
_SPARE_TAPS = 5


class Sighting(NamedTuple):
    #: The first and the last tone, each good to about one.
    low: int
    high: int
    #: Within a block of a frame's start.
    sample: int
    #: Whether noise cannot have given it.
    is_certain: bool


def _edges(samples: np.ndarray, size: int) -> list[tuple[float, float]]:
    """Pairs of tones between which the spectrum stands up sharply."""
    from scipy import ndimage, signal

    means = ndimage.uniform_filter1d(spectrum_db(samples, _FINER * size), _FINER + 1, mode="wrap")
    steps = np.roll(means, -_FINER) - np.roll(means, _FINER)

    def steepest(rises: np.ndarray) -> np.ndarray:
        peaks = signal.find_peaks(rises, distance=4 * _FINER)[0]
        return np.asarray(peaks[np.argsort(-rises[peaks])[:_EDGES]] / _FINER - size / 2)

    pairs = product(steepest(steps) + _SKIRT, steepest(-steps) - _SKIRT)
    return [(low, high) for low, high in pairs if high - low > FEWEST_TONES - 4]


def sight(samples: np.ndarray, period: int, size: int) -> Sighting | None:
    """The likeliest preamble in any band. Noise alone gives one too.

    The spectrum of the rising chirp times the conjugate of the falling one's is a chirp whatever the
    line and the delay, and a carrier offset only tilts its phase.
    """
    from scipy import fft

    if len(samples) < 3 * period:
        return None
    hop = period // _LOOKS_PER_BLOCK
    pairs = np.lib.stride_tricks.sliding_window_view(samples, 2 * period)[::hop]
    spectra = fft.fft(pairs.reshape(-1, 2, period))
    tones = fft.fftfreq(period, 1 / size)
    products = spectra[:, 0] * spectra[:, 1].conj()
    products *= np.exp(2j * np.pi * tones**2 / size).astype(np.complex64)
    products /= np.abs(products) + np.float32(1e-20)
    best, found = 0.0, None
    for low, high in _edges(samples, size):
        bins = np.flatnonzero((tones >= low) & (tones <= high))
        power = squared(fft.fft(products[:, bins[np.argsort(tones[bins])]], 2 * period))
        row, tilt = np.unravel_index(power.argmax(), power.shape)
        if power[row, tilt] / len(bins) > best:
            best = power[row, tilt] / len(bins)
            offset = ((int(tilt) + period) % (2 * period) - period) / 4
            found = Sighting(
                round(low - offset), round(high - offset), int(row) * hop, best > _CERTAIN
            )
    return found


def echo_profile(grid: Grid, preambles: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
    """The line's power at each sample of delay, from half a block early to a block late, and the
    share of it that lies beyond the guard. Lags that do not stand out of the noise are 0.

    The taps that the guard holds are fitted and taken out, and the rest is searched for more chirps.
    """
    from scipy import fft
    from scipy.sparse.linalg import LinearOperator, lsqr

    length, size = PREAMBLE_BLOCKS * grid.period, 4 * grid.period
    sent = grid.blocks(grid.known[:PREAMBLE_BLOCKS]).ravel().astype(complex)
    spectrum = fft.fft(sent, size) / np.linalg.norm(sent)
    held = np.arange(-_SPARE_TAPS, grid.zeros + _SPARE_TAPS + 1)

    def convolve(taps: np.ndarray) -> np.ndarray:
        spread = np.zeros(size, complex)
        spread[held] = taps
        return np.asarray(fft.ifft(fft.fft(spread) * spectrum)[:length])

    def correlate(samples: np.ndarray) -> np.ndarray:
        return np.asarray(fft.ifft(fft.fft(samples, size) * spectrum.conj()))

    line = LinearOperator(
        (length, len(held)), convolve, lambda y: correlate(y)[held], dtype=complex
    )
    within, beyond = np.zeros((2, size))
    for heard in preambles:
        fitted = convolve(lsqr(line, heard, iter_lim=30)[0])
        within += squared(correlate(fitted))
        beyond += squared(correlate(heard - fitted))
    lags = np.arange(-grid.period // 2, grid.period)
    # The mean of n noisy powers strays by 1/√n.
    floor = np.median(beyond[lags]) * (1 + _ECHO_THRESHOLD / np.sqrt(len(preambles)))
    beyond = np.where(beyond > floor, beyond, 0)[lags]
    profile = beyond + np.where(np.isin(lags, held), within[lags], 0)
    return profile, float(beyond.sum() / (profile.sum() or 1))
