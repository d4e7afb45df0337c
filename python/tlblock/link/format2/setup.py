"""The grid and the code that a link's settings stand for."""

from __future__ import annotations

import math

import numpy as np

from ...modem import qam
from ...modem.plan import Plan
from ...modem.waveform import Loading
from ..fragments import PLANNED
from ..settings import LONGEST_BLOCK, SAMPLES_PER_SYMBOL, LinkSettings
from .framing import Framing
from .grid import FILL, Grid

_SPACING, _PILOT_POWER = 12, 2.0
# A band of fewer tones than this gets a pilot in every 8, and one of under half as many in every 4.
_MANY_TONES = 200
# Of the trailing zeros, for the receiver's interpolator and its error in timing.
_SPARE_ZEROS = 8
# The transform over the trailing zeros. Pilots 12 tones apart resolve a third of the transform in
# four blocks, so this gives each tap more than two of them.
_SIZE_PER_ZERO = 8
# Transforms are this many samples times a product of small primes, which keeps them fast.
_SIZE_STEP = 64


def _taper(guard_length: int) -> int:
    return SAMPLES_PER_SYMBOL * guard_length // 4


def _zeros(guard_length: int) -> int:
    return SAMPLES_PER_SYMBOL * guard_length - _taper(guard_length)


def sizes_for(span: float) -> tuple[int, int]:
    """The default block and guard, or the shortest that hold echoes over `span` samples.

    Where none does, the longest block may still serve, since the last echoes are mostly weak.
    """
    from scipy.fft import next_fast_len

    guards = range(LinkSettings.guard_length, LONGEST_BLOCK // 4 + 1)
    guard = next((each for each in guards if _zeros(each) >= span + _SPARE_ZEROS), guards[-1])
    if guard == LinkSettings.guard_length:
        return LinkSettings.block_length, guard
    steps = next_fast_len(math.ceil(_SIZE_PER_ZERO * _zeros(guard) / _SIZE_STEP))
    return min(steps * _SIZE_STEP // SAMPLES_PER_SYMBOL + guard, LONGEST_BLOCK), guard


def tones_in(size: int, sample_rate: float, band: tuple[float, float] | None) -> np.ndarray:
    """`band` is in Hz from the carrier."""
    tones = np.arange(-(size // 2), size // 2)
    low, high = (-FILL / 2, FILL / 2) if band is None else np.divide(band, sample_rate)
    return tones[(tones >= low * size - 1e-6) & (tones <= high * size + 1e-6)]


def _planned(plan: Plan, grid_type: type[Grid]) -> tuple[Framing, np.ndarray]:
    coding, size, places = plan._coding, plan.scheme.samples, plan.scheme.tones
    assert coding and places is not None
    tones = (places.astype(int) + size // 2) % size - size // 2
    order = np.argsort(tones)
    period = SAMPLES_PER_SYMBOL * plan.block_length
    grid = grid_type(
        period, size, coding.taper, tones[order], coding.pilot_spacing, coding.pilot_power
    )
    bits, power, noise = (
        each.take(order, axis=1) for each in (plan.bits, plan.power, coding.noise)
    )
    return Framing(grid, Loading(bits, power)), noise


def framing_for(
    settings: LinkSettings, grid_type: type[Grid] = Grid
) -> tuple[Framing, np.ndarray | None]:
    """With the noise that a plan expects."""
    if settings.plan and settings.plan._coding:
        return _planned(settings.plan, grid_type)
    period, guard = settings.block_samples, SAMPLES_PER_SYMBOL * settings.guard_length
    tones = tones_in(period - guard, settings.sample_rate, settings.band)
    spacing = _SPACING if len(tones) >= _MANY_TONES else 8 if 2 * len(tones) >= _MANY_TONES else 4
    taper = _taper(settings.guard_length)
    return Framing(grid_type(period, period - guard, taper, tones, spacing, _PILOT_POWER)), None


def bandwidth(settings: LinkSettings) -> float:
    """The Hz that the tones fill."""
    grid = framing_for(settings)[0].grid
    return settings.sample_rate * len(grid.tones) / grid.size


def load_and_rate(settings: LinkSettings) -> tuple[int, str]:
    if settings.plan and settings.plan._coding:
        return PLANNED, settings.plan._coding.rate
    # Soft bits from the nearest boundary lose a decibel where dense QAM meets a low rate.
    load = qam.BITS_PER_SYMBOL[settings.modulation]
    return load, settings.code_rate or ("1/4" if load <= 2 else "1/2" if load <= 6 else "3/4")
