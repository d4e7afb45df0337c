"""A line's echoes as the training shows them, beyond the guard too."""

from __future__ import annotations

import numpy as np

from ...estimation.solvers import row_energies
from .layout import FRAME_BLOCKS, FrameLayout
from .synchronizer import Window

# A lag's error is nearly exponential, so noise alone passes this in one profile of some 1000.
_ECHO_THRESHOLD = 13
# Steady noise moves a block's misfit by a tenth or so; one this far above the median held a burst.
_CALM_MISFIT = 2
_FEWEST_BLOCKS, _MOST_NEAR_LAGS = 4, 128


def echo_profile(layout: FrameLayout, window: Window) -> np.ndarray | None:
    """The channel's power at each symbol of delay, from half a block early to a block late.

    Lags that do not stand out of the noise are 0.
    """
    block, guard = layout.settings.block_length, layout.settings.guard_length
    blocks = window.samples.reshape(-1, block)
    pattern = layout.schedule.is_training.reshape(-1, FRAME_BLOCKS)[window.pattern_frame].ravel()
    # Training next door would pass for an echo.
    alone = ~(pattern[:-2] | pattern[2:])
    chosen = 1 + np.flatnonzero(window.is_usable.ravel()[1:-1] & alone)
    if len(chosen) < _FEWEST_BLOCKS:
        return None
    profile = _steady_echoes(layout.training, blocks, chosen)
    reach = min(block // 4, _MOST_NEAR_LAGS)
    lags = np.arange(-reach // 2, guard + reach)
    near = _near_echoes(layout.training, blocks[chosen], lags, guard)
    profile[block // 2 + lags] = np.maximum(profile[block // 2 + lags], near)
    return profile


def _steady_echoes(training: np.ndarray, blocks: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The training is the same in every block, and its neighbours are not. So the mean of all its
    copies keeps even an echo that arrives in the next block, unless that varies."""
    from scipy import linalg

    block = blocks.shape[1]
    mean = np.concatenate([blocks[chosen + step].mean(axis=0) for step in (-1, 0, 1)])
    sent = np.fft.fft(training, 4 * block)
    correlation = np.fft.ifft(np.fft.fft(mean, 4 * block) * sent.conj())[block // 2 : 2 * block]
    gram = np.fft.ifft(np.abs(sent) ** 2)[: len(correlation)]
    power = np.abs(linalg.solve_toeplitz(gram, correlation)) ** 2
    floor = np.quantile(power, 0.25) / np.log(4 / 3)
    return np.where(power > _ECHO_THRESHOLD * floor, power, 0.0)


def _near_echoes(
    training: np.ndarray, copies: np.ndarray, lags: np.ndarray, guard: int
) -> np.ndarray:
    """Each copy fitted alone, with more taps than the guard has, shows echoes that vary too."""
    places = np.arange(copies.shape[1])[:, None] - lags
    shifted = np.where(
        (places >= 0) & (places < len(training)), training[places % len(training)], 0
    )
    inverse = np.linalg.pinv(shifted.astype(complex))
    taps = copies @ inverse.T
    misfits = row_energies(copies - taps @ shifted.T)
    is_calm = misfits <= _CALM_MISFIT * np.median(misfits)
    power = np.mean(np.abs(taps[is_calm]) ** 2, axis=0)
    # A carrier or coloured noise raises some lags more than others, so each has a floor of its own,
    # from the spectrum of what the guard's taps leave.
    held = shifted[:, (lags >= 0) & (lags <= guard)]
    left = copies[is_calm] - copies[is_calm] @ np.linalg.pinv(held).T @ held.T
    size = 2 * copies.shape[1]
    spectrum = np.mean(np.abs(np.fft.fft(left, size)) ** 2, axis=0) / (len(held) - guard - 1)
    floor = np.abs(np.fft.fft(inverse.conj(), size)) ** 2 @ spectrum / size
    # The mean of n noisy powers strays by 1/√n, and the floor is good to a factor of 2.
    return np.where(power > (2 + 6 / np.sqrt(len(left))) * floor, power - floor, 0.0)


def share_outside(profile: np.ndarray, guard: int) -> float:
    """Of the profile's power, with the guard where the receiver placed it."""
    held = profile[len(profile) // 3 :][: guard + 1].sum()
    return float(1 - held / profile.sum()) if profile.any() else 0.0
