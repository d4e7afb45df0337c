"""Plans for the link, which sees a line through its pulse and at half the sample rate.

On a line from DC the link is a real passband signal, whose complex samples are slower still.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..model.channel import Channel, require_channel
from ..model.from_dc import is_from_dc
from ..modem.conditions import Conditions
from ..modem.plan import TARGET_BER, Plan, make_plan
from ..noise.model import Noise
from ..noise.tables import regions_from_table
from ..support import checks
from ..support.units import decibels
from .format1.layout import FRAME_BLOCKS, FrameLayout
from .format1.pulse import BAND_FILL, PULSE_SAMPLES, TRANSMIT_LEVEL, pulse, transmit_taps
from .format1.snapshots import TIMING_CANDIDATES, folding_error
from .format2.grid import LEVEL
from .format2.planning import make_coded_plan
from .format2.setup import framing_for
from .passband import Passband
from .settings import SAMPLES_PER_SYMBOL, LinkSettings

_NOISE_SLOTS, _NOISE_BINS = 64, 64
_MOST_NOISE_BINS = 1 << 16
_PULSE_SYMBOLS = 12


def planned_passband(plan: Plan | None) -> Passband | None:
    """Only a plan for frame format 2 records one."""
    if not (plan and plan._coding and plan._coding.passband):
        return None
    rate, center, fill = plan._coding.passband
    return Passband(rate, center, plan.sample_rate * SAMPLES_PER_SYMBOL, fill)


def passband_for(channel: Channel, plan: Plan | None = None) -> Passband | None:
    """Where the link lies on a line from DC: where it was planned or the line was sounded, or as
    `tx` has it by default."""
    if not is_from_dc(channel):
        return None
    if planned := planned_passband(plan):
        return replace(planned, sample_rate=channel.sample_rate)
    sounded = channel.metadata.get("passband", {})
    if not (isinstance(sounded, dict) and sounded.keys() <= {"center_frequency", "bandwidth"}):
        raise ValueError(f"the channel's metadata names no valid passband: {sounded!r:.80}")
    given = {key: checks.positive(key, value) for key, value in sounded.items()}
    return Passband.choose(channel.sample_rate, BAND_FILL, **given)


def settings_for(channel: Channel, modulation: str = "qpsk", **chosen: Any) -> LinkSettings:
    """The defaults, with a longer guard and block where the line's echoes need them."""
    band = passband_for(channel)
    default, rate = LinkSettings(), band.baseband_rate if band else channel.sample_rate
    echoes = int(channel.memory * (rate / channel.sample_rate)) // SAMPLES_PER_SYMBOL
    guard = max(default.guard_length, echoes + _PULSE_SYMBOLS)
    block = max(default.block_length, 1 << (4 * guard - 1).bit_length())
    return LinkSettings(
        sample_rate=rate,
        modulation=modulation,
        mains_hz=channel.mains_hz,
        band=band.offsets if band else None,
        **{"block_length": block, "guard_length": guard} | chosen,
    )


def own_level(settings: LinkSettings) -> tuple[float, float]:
    """The mean square that a transmitter's level stands for, and the Hz that it is spread over."""
    if settings.frame_format == 1:
        return TRANSMIT_LEVEL**2, settings.symbol_rate
    grid = framing_for(settings)[0].grid
    return LEVEL, settings.sample_rate * len(grid.tones) / grid.size


def symbol_energy(channel: Channel) -> float:
    """The mean received energy of a data symbol, as the variance of noise that gives 0 dB Es/N0.

    On a line from DC that noise is real, and reaches from DC to half the channel's rate.
    """
    if band := passband_for(channel):
        share = band.baseband_rate / (band.sample_rate / 2)
        return _energy(band.to_baseband(channel)) / share
    return _energy(channel)


def _energy(channel: Channel) -> float:
    taps = transmit_taps()
    return float(sum(np.sum(np.abs(np.convolve(row, taps)) ** 2) for row in channel.coefficients))


def _channel_at_symbols(channel: Channel, guard: int, noise_variance: float) -> Channel:
    """Sampled where the receiver would sample it."""
    shaped = np.array([np.convolve(row, transmit_taps()) for row in channel.coefficients])
    instants = np.arange(shaped.shape[1])
    profile = np.sum(np.abs(shaped) ** 2, axis=0)
    middle = profile @ instants / profile.sum()

    def sampled(offset: float) -> Channel:
        times = middle + offset + SAMPLES_PER_SYMBOL * (np.arange(guard + 1) - guard // 2)
        apart = times - instants[:, None]
        rows = shaped @ (pulse(apart) * (np.abs(apart) <= PULSE_SAMPLES / 2))
        rate = channel.sample_rate / SAMPLES_PER_SYMBOL
        return channel.replace(coefficients=rows, sample_rate=rate, delay=0, metadata={})

    phases = np.arange(32) / 32
    return min(
        map(sampled, TIMING_CANDIDATES),
        key=lambda each: folding_error(each.taps(phases), noise_variance),
    )


def _noise_at_symbols(noise: Noise, channel: Channel) -> Noise:
    bins = SAMPLES_PER_SYMBOL * _NOISE_BINS
    gains = np.abs(np.fft.fft(pulse(np.arange(bins) - bins // 2))) ** 2
    filtered = noise.spectra(_NOISE_SLOTS, bins) * gains
    folded = filtered.reshape(_NOISE_SLOTS, SAMPLES_PER_SYMBOL, -1).mean(axis=1)
    hertz = channel.center_frequency + np.fft.fftfreq(_NOISE_BINS, 1 / channel.sample_rate)
    starts = np.arange(_NOISE_SLOTS) / _NOISE_SLOTS
    return Noise.of(channel, regions_from_table(hertz, folded / channel.sample_rate, starts))


def _noise_in_band(noise: Noise, seen: Channel) -> Noise:
    """The part of real noise that lies in a complex channel's band."""
    if noise.mains_hz != seen.mains_hz:
        raise ValueError(f"the noise must have the channel's mains, {seen.mains_hz:g} Hz")
    points = SAMPLES_PER_SYMBOL * _NOISE_BINS
    bins = min(points * round(noise.sample_rate / seen.sample_rate), _MOST_NOISE_BINS)
    hertz = np.fft.rfftfreq(bins, 1 / noise.sample_rate)
    densities = noise.spectra(_NOISE_SLOTS, bins)[:, : len(hertz)] / (noise.sample_rate / 2)
    near = np.abs(hertz - seen.center_frequency) <= seen.sample_rate / 2 + hertz[1]
    starts = np.arange(_NOISE_SLOTS) / _NOISE_SLOTS
    return Noise.of(seen, regions_from_table(hertz[near], densities[:, near], starts))


def make_link_plan(
    channel: Channel,
    noise: Noise,
    scheme: str = "ofdm",
    target_ber: float = TARGET_BER,
    *,
    frame_format: int = 1,
    **options: Any,
) -> Plan:
    """`make_plan` for `tx` and `rx`. The channel and the noise are at their sample rate.

    On a line from DC, the plan is for real recordings.

    Frame format 2 is always "ofdm", and takes `target_fer` in place of `target_ber`. Its other
    options are `band` (from Hz, to Hz), `notches`, `slots`, `block_length`, `guard_length`, and
    `density_limit` in V²/Hz.
    """
    if str(scheme).lower() == "dfe":
        raise ValueError("the link has no feedback equalizer; use single, ofdm or eigenmodes")
    sizes = {key: options.pop(key, None) for key in ("block_length", "guard_length")}
    channel = require_channel(channel)
    band = passband_for(channel)
    if not isinstance(noise, Noise) or noise.real and not band:
        raise ValueError("the link needs a tlblock.Noise, which may be real only on a line from DC")
    noise = noise._on_line(channel)
    if checks.integer("frame_format", frame_format, 1, 2) == 2:
        checks.choice("scheme of frame format 2", scheme, ("ofdm",))
        if not noise.variance or (noise.sample_rate, noise.mains_hz) != (
            channel.sample_rate,
            channel.mains_hz,
        ):
            raise ValueError("a plan needs noise above 0, at the channel's sample rate and mains")
        return make_coded_plan(channel, noise, band, **sizes, **options)
    snr_db = decibels(symbol_energy(channel)) - decibels(noise.variance)
    conditions = Conditions.of(noise, TRANSMIT_LEVEL**2)
    settings = replace(settings_for(channel), band=None)
    if band:
        channel = band.to_baseband(channel)
        noise = _noise_in_band(noise, channel)
    settings = replace(settings, **{key: size for key, size in sizes.items() if size is not None})
    seen = _channel_at_symbols(channel, settings.guard_length, noise.variance)
    plan = make_plan(
        seen,
        _noise_at_symbols(noise, seen),
        scheme,
        target_ber,
        block_length=settings.block_length,
        guard_length=settings.guard_length,
        unbiased=False,
        **options,
    )
    share = FrameLayout(settings).data_blocks.shape[1] / FRAME_BLOCKS
    rate = plan.bits.sum(axis=1).mean() * share * settings.symbol_rate / settings.block_length
    plan = replace(plan, is_for_link=True, bit_rate=float(rate), snr_db=snr_db)
    return plan._remembering(conditions)
