"""The waveforms of impulses."""

from __future__ import annotations

import numpy as np

from .spectra import Band, Spectrum

_ROUNDS = 30
_PAD = 32
# As deep as a shaping filter holds a spectrum.
_DEEPEST = 1e-6
# Of the sample rate: a step of the coarsest table that is written.
_SLIVER = 0.0025
# An impulse's duration is the time in which it decays by 40 dB.
_NEPERS_PER_DURATION = np.log(100)


def damped_sinusoid(duration: float, hertz: float, amplitude: float, band: Band) -> np.ndarray:
    """The part that falls in the band."""
    length = max(round(duration * band.sample_rate), 1)
    lead = 16
    bins = 1 << (4 * (length + 2 * lead)).bit_length()
    s = _NEPERS_PER_DURATION / duration + 2j * np.pi * band.frequencies(bins)
    spectrum = amplitude * 2 * np.pi * hertz / (s**2 + (2 * np.pi * hertz) ** 2)
    # Fading out the outer tenth of the band keeps the waveform short.
    fade = np.sin(np.pi / 2 * np.clip((0.5 - np.abs(np.fft.fftfreq(bins))) * 20, 0, 1)) ** 2
    if not band.real:
        fade *= np.sqrt(2) * (band.frequencies(bins) > 0)
    samples = np.roll(np.fft.ifft(spectrum * fade), lead) * band.sample_rate
    return samples[: length * 3 // 2 + 2 * lead]


def _powers(spectrum: Spectrum, hertz: np.ndarray) -> tuple[np.ndarray, float]:
    """The density at frequencies that span the band, and its integral in the band and outside."""
    low, high = max(spectrum.low, hertz.min()), min(spectrum.high, hertz.max())
    if np.isfinite(spectrum.high - spectrum.low) and not spectrum.is_even:
        low, high = spectrum.low, spectrum.high
    whole = np.mean(10 ** (spectrum(np.linspace(low, high, 1 << 16)) / 10)) * (high - low)
    powers = 10 ** (spectrum(hertz) / 10) * ((low <= hertz) & (hertz <= high))
    return powers, float(whole)


def minimum_phase(powers: np.ndarray) -> np.ndarray:
    """Of all waveforms with this spectrum, in FFT order, the one whose energy comes soonest."""
    cepstrum = np.fft.ifft(np.log(powers + _DEEPEST * powers.max()) / 2)
    cepstrum[1 : len(powers) // 2] *= 2
    cepstrum[len(powers) // 2 + 1 :] = 0
    waveform = np.fft.ifft(np.exp(np.fft.fft(cepstrum)))
    energy = np.cumsum(np.abs(waveform) ** 2)
    return waveform[: np.searchsorted(energy, (1 - _DEEPEST) * energy[-1]) + 1]


def ringing(spectrum: Spectrum, band: Band, longest: int) -> tuple[np.ndarray, float]:
    """The impulse response, of unit energy, of the minimum-phase filter with the spectrum's shape;
    and the share of the RMS that falls in the band."""
    hertz = band.frequencies(max(1 << (4 * longest).bit_length(), 1 << 14))
    hertz = np.abs(hertz) if band.real else hertz
    # A table that stops just short of the band's edge would leave a notch there, which rings.
    within = np.clip(hertz, spectrum.low, spectrum.high)
    is_near = np.abs(within - hertz) < _SLIVER * band.sample_rate
    powers, whole = _powers(spectrum, hertz)
    if not (whole > 0 and powers.any()):
        return np.ones(1), 0.0
    taps = minimum_phase(_powers(spectrum, np.where(is_near, within, hertz))[0])[:longest]
    return taps / np.linalg.norm(taps), float(np.sqrt(powers.mean() * band.width / whole))


def shaped_burst(spectrum: Spectrum, length: int, amplitude: float, band: Band) -> np.ndarray:
    """The part that falls in the band. `amplitude` is the RMS of the whole, over `length` samples.

    It starts as an even sweep through the spectrum, and is then made to fit its length and its
    spectrum in turn.
    """
    bins = max(1 << (4 * (length + 2 * _PAD)).bit_length(), 4096)
    hertz = np.abs(band.frequencies(bins)) if band.real else band.frequencies(bins)
    powers, whole = _powers(spectrum, hertz)
    if not (whole > 0 and powers.any()):
        return np.zeros(1)
    sizes = np.sqrt(powers / whole * band.width * length) * amplitude
    used = np.arange(bins // 2 + 1) if band.real else np.argsort(hertz)
    delays = length * np.cumsum(powers[used]) / powers[used].sum()
    values = np.zeros(bins, complex)
    values[used] = np.exp(-2j * np.pi * np.cumsum(delays) / bins)
    for _ in range(_ROUNDS):
        burst = np.fft.ifft(sizes * np.exp(1j * np.angle(values)) * (values != 0))
        values = np.fft.fft((burst.real if band.real else burst)[:length], bins) + 1e-300
    burst = np.roll(np.fft.ifft(sizes * np.exp(1j * np.angle(values))), _PAD)
    # A spectrum narrower than the duration allows rings on.
    energy = np.cumsum(np.abs(burst[: bins // 2]) ** 2)
    first, stop = np.searchsorted(energy, np.array([1e-6, 1 - 1e-4]) * energy[-1])
    return np.asarray(burst[first : stop + 1])
