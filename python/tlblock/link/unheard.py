"""Why no frame was found.

An excerpt is heard again as if the source were set otherwise. A setting is named as the cause only
if a frame is then found, so noise cannot be taken for one.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..support.units import format_quantity
from .diagnosis import Diagnosis, Facts, Options, Witness, clipping, roundest
from .formats import FORMATS
from .passband import Passband
from .settings import SAMPLES_PER_SYMBOL, LinkSettings
from .symptoms import Rhythm, block_rhythm, center_of, normalized, spectrum_db

_BLOCK_LENGTHS = min(each.shortest[0] for each in FORMATS.values()), 4096
# A rhythm's depth over the guard's share of the block is about S/(S + N). Below this, which is an
# SNR of −3 dB, no format can be sure of a frame.
_DROWNED = 0.33
# Clipping that hides every frame distorts by about this share of the signal's power.
_FATAL_ERROR = 0.1
# With fewer, a rhythm may not show, or only its harmonics.
_FEWEST_BLOCKS = 16
_INVERT = "--invert-spectrum"

Hearing = Callable[[LinkSettings, np.ndarray], float | None]


@dataclass(frozen=True)
class Tuning:
    """How the source was set."""

    center_frequency: float = 0.0
    is_inverted: bool = False
    #: Of a real recording: where it was listened to, an excerpt, and how many channels it has.
    band: Passband | None = None
    real_samples: np.ndarray | None = None
    channel_count: int = 1


def unheard(
    facts: Facts,
    settings: LinkSettings,
    samples: np.ndarray,
    tuning: Tuning,
    witnesses: Sequence[Witness],
) -> Diagnosis:
    if not samples.any():
        return Diagnosis("no_signal", "silence; every sample is 0. Check --source and its wiring.")
    samples, hears = normalized(samples), partial(_any_hears, witnesses)
    if tuning.band and tuning.real_samples is not None:
        real = normalized(tuning.real_samples)
        found = _other_passband(settings, real, tuning.band, hears)
        found = found or _other_channel(real, tuning)
    else:
        found = _other_tuning(settings, samples, tuning, witnesses)
    fewest = max(each.fewest_samples for each in witnesses)
    return found or clipping(facts, _FATAL_ERROR) or _by_rhythm(facts, settings, samples, fewest)


def _any_hears(
    witnesses: Sequence[Witness], settings: LinkSettings, samples: np.ndarray
) -> float | None:
    offsets = (each.hears(settings, samples) for each in witnesses)
    return next((offset for offset in offsets if offset is not None), None)


def _typed(hertz: float) -> str:
    scale, prefix = (1e6, "M") if abs(hertz) >= 1e6 else (1e3, "k")
    return f"{hertz / scale + 0.0:.12g}{prefix}"


def _other_tuning(
    settings: LinkSettings, samples: np.ndarray, tuning: Tuning, witnesses: Sequence[Witness]
) -> Diagnosis | None:
    """For complex samples: I and Q swapped, another band, another carrier, or the first with either."""
    mirrored = samples.conj()
    if _any_hears(witnesses, settings, mirrored) is not None:
        return _swapped(tuning)
    for each in (samples, mirrored):
        found = _other_band(settings, each, tuning, witnesses)
        if found := found or _other_carrier(settings, each, tuning, witnesses):
            if each is samples:
                return found
            swap = _swapped(tuning)
            advice = f"{swap.advice} Also {found.advice}"
            return replace(swap, advice=advice, rx_options=swap.rx_options + found.rx_options)
    return None


def _swapped(tuning: Tuning) -> Diagnosis:
    if tuning.is_inverted:
        return Diagnosis("inverted_spectrum", f"I and Q are not swapped. Leave out {_INVERT}.")
    advice = f"I and Q are swapped, which mirrors the spectrum. Give rx {_INVERT}."
    return Diagnosis("inverted_spectrum", advice, rx_options=(_INVERT,))


def _other_band(
    settings: LinkSettings, samples: np.ndarray, tuning: Tuning, witnesses: Sequence[Witness]
) -> Diagnosis | None:
    if settings.plan:
        return None
    if settings.band and _any_hears(witnesses, replace(settings, band=None), samples) is not None:
        return Diagnosis("band", "the band; the transmitter fills all of it. Leave out --band.")
    for witness in witnesses:
        for trial in witness.bands(samples):
            if witness.hears(replace(settings, band=trial.band), trial.samples) is not None:
                low, high = (_typed(tuning.center_frequency + edge) for edge in trial.band)
                options: Options = "--band", f"{low}:{high}"
                advice = f"the band; the transmitter fills another. Give rx {' '.join(options)}."
                return Diagnosis("band", advice, rx_options=options)
    return None


def _other_carrier(
    settings: LinkSettings, samples: np.ndarray, tuning: Tuning, witnesses: Sequence[Witness]
) -> Diagnosis | None:
    rate, (low, high) = settings.sample_rate, settings.band or (0.0, 0.0)
    # The middle of the band, and its width, in each format.
    shapes = [(0.0, each.fill * rate) for each in FORMATS.values()]
    for middle, width in shapes + [((low + high) / 2, high - low)] * (high > low):
        shift = center_of(samples, width / rate) - middle / rate
        turns = np.exp(-2j * np.pi * shift * np.arange(len(samples))).astype(np.complex64)
        if (offset := _any_hears(witnesses, settings, samples * turns)) is not None:
            hertz = shift * rate + offset
            way = "above" if hertz > 0 else "below"
            return Diagnosis(
                "band",
                f"the band; the signal lies {format_quantity(float(f'{abs(hertz):.3g}'), 'Hz')} {way} the carrier, "
                "too far to follow. Receive or record it at the transmitter's --center-frequency.",
            )
    return None


def _whitened(samples: np.ndarray) -> np.ndarray:
    """So that noise in one part of the spectrum does not hide a signal in another."""
    from scipy import signal

    gains = np.fft.ifftshift(10 ** (-spectrum_db(samples, 128) / 20))
    taps = np.fft.fftshift(np.fft.ifft(gains).real) * np.hanning(128)
    return normalized(signal.oaconvolve(samples, taps.astype(np.float32), "same"))


def _real_rhythm(real: np.ndarray, rate: float, shortest: float) -> Rhythm | None:
    found = block_rhythm(real, rate, shortest, math.inf)
    return found or block_rhythm(_whitened(real), rate, shortest, math.inf)


def _other_passband(
    settings: LinkSettings, real: np.ndarray, band: Passband, hears: Hearing
) -> Diagnosis | None:
    """The blocks' rhythm gives the bandwidth, and the spectrum where such a band lies."""
    rate = band.sample_rate
    if not (rhythm := _real_rhythm(real, rate, 2 * settings.block_samples)):
        return None
    exact = band.fill * rate * settings.block_samples / rhythm.period
    center = center_of(real, exact / rate) * rate
    # The transmitter's clock may be this far off, and a short excerpt measures to the second.
    for doubt in (2e-4, 2e-3):
        width = roundest(exact * (1 - doubt), exact * (1 + doubt))
        # A band that leaves the recording's is none.
        with contextlib.suppress(ValueError):
            tried = Passband(rate, center, width / band.fill, band.fill)
            own = settings
            if not settings.plan:
                own = replace(settings, sample_rate=tried.baseband_rate, band=tried.offsets)
            elif not math.isclose(width, band.bandwidth, rel_tol=doubt):
                return None
            if (offset := hears(own, tried.to_complex(real))) is not None:
                center = roundest(center + offset - width / 400, center + offset + width / 400)
                return _passband_advice(settings, band, center, width)
    return None


def _passband_advice(
    settings: LinkSettings, band: Passband, center: float, width: float
) -> Diagnosis:
    options: Options = "--center-frequency", _typed(center)
    options += () if settings.plan else ("--bandwidth", _typed(width))
    edges = (center - width / 2, center + width / 2, *band.edges)
    seen = "the band; the signal lies from {} to {}, and rx listened from {} to {}.".format(
        *(format_quantity(hertz, "Hz") for hertz in edges)
    )
    return Diagnosis(
        "band", f"{seen} Give rx {' '.join(options)}, and no --band.", rx_options=options
    )


def _other_channel(real: np.ndarray, tuning: Tuning) -> Diagnosis | None:
    assert tuning.band
    shortest = SAMPLES_PER_SYMBOL * _BLOCK_LENGTHS[0]
    if tuning.channel_count == 1:
        return None
    seen = f"only one of {tuning.channel_count} channels was read, as real samples"
    if _real_rhythm(real, tuning.band.sample_rate, shortest):
        options = "--source-format", "iq"
        advice = (
            f"{seen}. For I and Q add {' '.join(options)}; for another channel, --source-index."
        )
        return Diagnosis("settings", advice, rx_options=options)
    return None


def _by_rhythm(facts: Facts, settings: LinkSettings, samples: np.ndarray, fewest: int) -> Diagnosis:
    rate, (shortest, longest) = (
        settings.sample_rate,
        np.multiply(_BLOCK_LENGTHS, SAMPLES_PER_SYMBOL),
    )
    is_brief = facts.samples < _FEWEST_BLOCKS * settings.block_samples
    rhythm = None if is_brief else block_rhythm(samples, rate, shortest, longest)
    is_own = rhythm and math.isclose(rhythm.period, settings.block_samples, rel_tol=0.02)
    if rhythm and not is_own:
        advice = (
            f"the ends' settings differ; blocks of about {rhythm.period / SAMPLES_PER_SYMBOL:.0f} "
            f"symbols arrive, not {settings.block_length}. Give the transmitter's --block-length "
            "and --guard-length, or its --plan, --sample-rate and --bandwidth."
        )
        return Diagnosis("settings", advice)
    if rhythm and rhythm.depth < _DROWNED * settings.guard_length / settings.block_length:
        advice = (
            "noise, or echoes that fill the guard; blocks of the right length arrive, too faint for "
            f"a frame to be found. Check --guard-length, then {facts.louder}."
        )
        return Diagnosis("noise", advice)
    if is_brief or rhythm and facts.samples < fewest:
        needed = format_quantity(fewest / rate, "s")
        advice = (
            "too few samples; the recording ends, or starts, within a frame or two. Record, or "
            f"listen, for {needed} at least."
        )
        return Diagnosis("gaps", advice)
    if rhythm:
        advice = (
            "the ends' settings differ; blocks of the right length arrive, but no frame is found. "
            "Give the transmitter's --guard-length and --center-frequency, or its --plan or --band."
        )
        return Diagnosis("settings", advice)
    advice = (
        "no signal stands out of the noise. Check that --sample-rate and --center-frequency "
        f"are the transmitter's, then {facts.louder}."
    )
    return Diagnosis("no_signal", advice)
