"""What a stretch of samples shows without a receiver, whichever format it holds."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ..support.units import squared

# Noise alone passes this with one line among some thousands in the spectrum of the power, once in
# 10⁵ searches.
_RHYTHM_THRESHOLD = 22
_FEWEST_BLOCKS = 12
# A little more than twice the highest mains frequency. Its harmonics are never farther apart.
_MAINS_SPACING = 135.0
# Its first harmonics are too far apart, for their size, to be known by their neighbours.
_MAINS_LINES = np.outer([50, 60], [1, 2, 3, 4])
# One sample in so many tells the level, and keeps an excerpt off the receiver's bill.
_THINNING = 251


class Excerpt:
    """Keeps a stream's latest `length` samples or so, and its strongest. It copies nothing, so
    the arrays that it is given must not change.

    Attributes:
        end: the samples so far.
    """

    def __init__(self, length: int = 1 << 19) -> None:
        self._length, self.end = length, 0
        #: Each part's first sample, its samples and its energy.
        self._latest: deque[tuple[int, np.ndarray, float]] = deque()
        self._strongest: list[np.ndarray] = []
        self._energy, self._most_energy = 0.0, -1.0

    def add(self, samples: np.ndarray) -> None:
        while len(self._latest) > 1 and self.end - self._latest[1][0] >= self._length:
            self._energy -= self._latest.popleft()[2]
        some = samples[::_THINNING].astype(complex)
        energy = float(np.vdot(some, some).real)
        energy = energy if energy < np.inf else 0.0
        self._latest.append((self.end, samples, energy))
        self.end, self._energy = self.end + len(samples), self._energy + energy
        if self._energy >= self._most_energy:
            self._most_energy, self._strongest = self._energy, [part[1] for part in self._latest]

    def samples(self) -> np.ndarray:
        """The strongest stretch."""
        return _joined(self._strongest)

    def between(self, start: int, stop: int) -> np.ndarray | None:
        """None unless they are all among the latest. Before the stream there are zeros."""
        parts = [part[max(start - at, 0) : max(stop - at, 0)] for at, part, _ in self._latest]
        parts.insert(0, np.zeros(max(-start, 0), np.float32))
        return _joined(parts) if sum(map(len, parts)) == stop - start else None


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    joined = np.concatenate(parts or [np.zeros(0, np.float32)])
    return np.nan_to_num(joined, copy=False, posinf=0, neginf=0)


def normalized(samples: np.ndarray) -> np.ndarray:
    """Without DC and at about unit power, so that no product leaves single precision's range."""
    if not samples.any():
        return samples
    scaled = samples / np.abs(samples).max()
    scaled -= scaled.mean()
    return np.asarray(scaled / (scaled.std() or 1), samples.dtype)


def clipped_share(samples: np.ndarray) -> float:
    """Of the values that pile up at the highest or the lowest, whatever the full scale was."""
    values = samples.view(np.float32)
    # A signal of a few steps piles up everywhere.
    if len(np.unique(values[:: len(values) // 4096 + 1])) < 16:
        return 0.0
    return float(np.mean((values == values.max()) | (values == values.min())))


def share_beyond(profile: np.ndarray, guard: int) -> float:
    """Of the power in a profile of delays, with a guard placed at its best."""
    held = np.convolve(profile, np.ones(guard + 1)).max()
    return float(1 - held / profile.sum()) if held else 0.0


class Rhythm(NamedTuple):
    #: In samples.
    period: float
    #: The power's first harmonic over its mean. Noiseless blocks give about their share of zeros.
    depth: float


def block_rhythm(
    samples: np.ndarray, rate: float, shortest: float, longest: float
) -> Rhythm | None:
    """That of any trailing-zero blocks of such a length: their power keeps time."""
    from scipy import fft, ndimage

    longest = min(longest, len(samples) / _FEWEST_BLOCKS)
    if longest < shortest or not samples.any():
        return None
    power = squared(samples)
    # Gaussian samples seldom pass this, and impulses would drown the rest.
    power = np.minimum(power, 12 * np.quantile(power[::_THINNING], 0.75) or np.inf)
    window, size = np.hanning(len(power)), fft.next_fast_len(2 * len(power), real=True)
    harmonics = fft.rfft((power / power.mean() - 1) * window, size) / window.sum()
    first, last = int(0.9 * size / longest), int(1.1 * size / shortest)
    lines = squared(harmonics[: 2 * last])
    floor = ndimage.median_filter(lines[::4], 65).repeat(4)[: len(lines)] / np.log(2)
    stands_out = (lines > _RHYTHM_THRESHOLD * floor) & (lines == ndimage.maximum_filter(lines, 9))
    found = first + np.flatnonzero(stands_out[first:last])
    for line in found[lines[found] > lines[found].max(initial=0) / 30].tolist():
        # Noise that follows the mains has a line beside each of its own that is about as strong.
        reach = max(int(min(2 * _MAINS_SPACING * size / rate, 0.45 * line)), 6)
        beside = np.delete(lines[line - reach : line + reach + 1], np.s_[reach - 5 : reach + 6])
        left, peak, right = np.log(lines[line - 1 : line + 2])
        exact = line + (left - right) / (2 * (left - 2 * peak + right))
        is_mains = np.isclose(exact * rate / size, _MAINS_LINES, rtol=0.01).any()
        is_alone = 4 * beside.max(initial=0) < lines[line]
        if is_alone and not is_mains and not _is_peak(power, exact / size):
            return Rhythm(size / exact, float(abs(harmonics[line])))
    return None


def _is_peak(power: np.ndarray, frequency: float) -> bool:
    """Whether what repeats is a short rise in the power, where trailing zeros are a short dip."""
    turns = np.exp(-2j * np.pi * frequency * np.arange(len(power)))
    weighted = (power - power.mean()) * np.hanning(len(power)) * turns
    return bool((weighted.sum() ** 2 * np.conj(weighted @ turns)).real > 0)


def spectrum_db(samples: np.ndarray, bins: int) -> np.ndarray:
    """From −0.5 cycles a sample upwards, without lone carriers."""
    from scipy import fft, ndimage

    padded = np.pad(samples, (0, max(bins - len(samples), 0)))
    rows = np.lib.stride_tricks.sliding_window_view(padded, bins)[:: bins // 2]
    density = squared(fft.fft(rows * np.hanning(bins).astype(np.float32))).mean(axis=0)
    density = ndimage.median_filter(fft.fftshift(density), 9, mode="wrap")
    return np.asarray(10 * np.log10(density + 1e-9 * density.max() + 1e-30))


def center_of(samples: np.ndarray, width: float) -> float:
    """In cycles a sample, where a band of this width stands highest above both its sides."""
    from scipy.ndimage import uniform_filter1d

    bins = min(max(1 << int(128 / width).bit_length(), 1024), 1 << 16)
    levels = spectrum_db(samples, bins)
    half, side = round(width * bins / 2), max(round(width * bins / 10), 1)
    # Each side is judged against what lies just within it, which a tilt hardly moves.
    means = uniform_filter1d(levels, side, mode="wrap")
    rises = np.roll(means, -(side // 2)) - np.roll(means, side - side // 2)
    heights = np.minimum(np.roll(rises, half), -np.roll(rises, -half))
    heights += (np.roll(rises, half) - np.roll(rises, -half)) / 4
    lowest = bins // 2 if np.isrealobj(samples) else 0
    return (lowest + int(heights[lowest:].argmax())) / bins - 0.5
