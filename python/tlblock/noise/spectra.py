"""Noise spectra, and the filters that give white noise their shape."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.located import Located
from ..support.units import format_quantity

#: The level in dBm/Hz at physical frequencies in Hz.
Levels = Callable[[np.ndarray], np.ndarray]

#: In any one list of a description.
MAX_ITEMS = 4096

_BACKGROUNDS = {"best": (-140.0, 38.75, -0.72), "worst": (-145.0, 53.23, -0.337)}
_OHMS = 50.0
_FILTER_LENGTHS = (129, 257, 1025, 4097, 16385)
_LEVELS = (-300.0, 100.0)
# In-home power-line bands, which the backgrounds were fitted to, lie within these, in Hz.
_BACKGROUND_SPAN = (1e6, 100e6)
# `shaping_filter` holds a spectrum this far down, and no line is quiet for much further.
_DEEPEST_DECAY = math.log(1e6)
# Channels are accurate over the inner 80 % of a band, so this share may go unmodelled.
_UNMODELLED_SHARE = 0.2


def squared_volts(dbm: Any) -> Any:
    return 1e-3 * _OHMS * 10 ** (np.clip(dbm, *_LEVELS) / 10)


def volts_to_dbm(squared: Any) -> Any:
    return 10 * np.log10(np.maximum(squared / (1e-3 * _OHMS), 10 ** (_LEVELS[0] / 10)))


@dataclass(frozen=True)
class Band:
    """What samples stand for. Either way, their variance is the mean square voltage in the band."""

    sample_rate: float
    center_frequency: float
    real: bool

    @property
    def width(self) -> float:
        return self.sample_rate / 2 if self.real else self.sample_rate

    def frequencies(self, bins: int) -> np.ndarray:
        """The physical frequency of each bin of an FFT."""
        return self.center_frequency + np.fft.fftfreq(bins, 1 / self.sample_rate)


@dataclass(frozen=True)
class Spectrum:
    """`levels` is defined everywhere, but is a model of the noise only from `low` to `high` Hz."""

    levels: Levels
    low: float = -math.inf
    high: float = math.inf
    #: Whether it depends on the frequency's size alone.
    is_even: bool = True

    def __call__(self, frequencies: np.ndarray) -> np.ndarray:
        return self.levels(np.abs(frequencies) if self.is_even else frequencies)

    def misfit(self, band: Band) -> str | None:
        """In words, if much of the band is beyond the model."""
        used = band.frequencies(1024)
        used = np.abs(used) if self.is_even or band.real else used
        if np.mean((used < self.low) | (used > self.high)) <= _UNMODELLED_SHARE:
            return None
        ends = self.low, self.high, used.min(), used.max() + band.sample_rate / 1024
        ends = *ends[:3], band.width if band.real else ends[3]
        return "models {} to {}, but is used from {} to {}".format(
            *(format_quantity(hertz, "Hz") for hertz in ends)
        )


def _power_law(a: float, b: float, c: float) -> Spectrum:
    # The fit diverges towards DC, far below the range that it was made for.
    return Spectrum(lambda f: a + b * np.maximum(f / 1e6, 1.0) ** c, *_BACKGROUND_SPAN)


def parse_spectrum(entry: Located) -> Spectrum:
    if entry.is_list:
        rows = (point.row("frequency", "level") for point in entry.items(1, MAX_ITEMS))
        points = [(hertz.quantity("Hz"), _level(level)) for hertz, level in rows]
        frequencies, levels = np.transpose(sorted(points))
        span = frequencies[[0, -1]] if len(points) > 1 else (-math.inf, math.inf)
        return Spectrum(lambda f: np.interp(f, frequencies, levels), span[0], span[1], False)
    if entry.entries().keys() & {"a", "b", "c"}:
        law = entry.fields(("a", "b", "c"))
        exponent = law["c"].quantity("", -10, 10)
        return _power_law(_level(law["a"]), law["b"].quantity("dB"), exponent)
    if entry.is_mapping:
        fields = entry.fields(("level",), ("up_to",), decay=0)
        level, decay = _level(fields["level"]), fields["decay"].quantity("/Hz", 0, 1)
        high = _DEEPEST_DECAY / decay if decay else math.inf
        high = fields["up_to"].quantity("Hz", 0) if "up_to" in fields else high
        return Spectrum(lambda f: level - 10 * np.log10(np.e) * decay * f, 0.0, high)
    if entry.text().strip()[:1].isalpha():
        return _power_law(*_BACKGROUNDS[entry.choice(_BACKGROUNDS)])
    flat = _level(entry)
    return Spectrum(lambda f: np.full(f.shape, flat))


def _level(entry: Located) -> float:
    return entry.quantity("dBm/Hz", *_LEVELS)


def shaping_filter(spectrum: Levels, band: Band) -> np.ndarray:
    """The shortest of a few lengths that holds the spectrum within 0.5 dB over 95 % of the band
    and of the power, down to 60 dB below its peak."""
    bins = 8 * (_FILTER_LENGTHS[-1] - 1)
    frequencies = band.frequencies(bins)
    wanted = squared_volts(spectrum(np.abs(frequencies) if band.real else frequencies)) * band.width
    if np.ptp(wanted) == 0:
        return np.sqrt(wanted[:1])
    ideal, floor = np.fft.ifft(np.sqrt(wanted)), wanted.max() * 1e-6
    for length in _FILTER_LENGTHS:
        taps = np.roll(ideal, length // 2)[:length] * np.kaiser(length, 5)
        achieved = np.abs(np.fft.fft(taps, bins)) ** 2
        # In bels: 0.5 dB.
        off = np.abs(np.log10((achieved + floor) / (wanted + floor))) > 0.05
        if max(off.mean(), wanted[off].sum() / wanted.sum()) < 0.05:
            break
    return taps * np.sqrt(wanted.mean() / achieved.mean())
