"""Format 2's Es/N0, where its tones fill only part of the band."""

from __future__ import annotations

import numpy as np

from ...model.channel import Channel
from ...noise.model import Noise
from ...support.units import decibels
from ..planning import passband_for
from ..settings import LinkSettings
from .grid import FILL
from .setup import framing_for

# The noise's spectrum is taken at this many points to a tone, up to a limit.
_BINS_PER_TONE, _MOST_BINS = 2, 1 << 18


def band_snr_db(settings: LinkSettings, channel: Channel, noise: Noise) -> float | None:
    """A data cell's mean received energy over its noise.

    None on the whole band, where that is the mean received power over the noise's to 0.4 dB.
    """
    grid, rate = framing_for(settings)[0].grid, settings.sample_rate
    if len(grid.tones) + 2 >= FILL * grid.size or not noise.variance:
        return None
    band = passband_for(channel, settings.plan) if noise.real else None
    hertz = grid.tones * rate / grid.size + (band.center_frequency if band else 0)
    turns = hertz / channel.sample_rate
    # Every basis is orthonormal over the mains cycle.
    responses = np.polynomial.polynomial.polyval(
        np.exp(-2j * np.pi * turns), channel.coefficients.T
    )
    gain = np.sum(np.abs(responses) ** 2, axis=0).mean()
    bins = min(round(_BINS_PER_TONE * grid.size * channel.sample_rate / rate), _MOST_BINS)
    variance = noise.spectra(1, bins)[0, np.rint(turns * bins).astype(int)].mean()
    # Real noise lies in half of its sample rate, and folding adds the guard's noise to the block's.
    variance *= (1 + noise.real) * rate / channel.sample_rate * grid.period / grid.size
    return decibels(grid.amplitude**2 * gain) - decibels(variance)
