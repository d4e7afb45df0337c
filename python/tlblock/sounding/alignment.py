"""Finding the probe in received samples, and putting it on the transmitter's clocks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..link.offsets import MAX_CARRIER_OFFSET
from ..sync.clock_fit import ClockFit, find_drift, fit_clocks
from ..sync.resampling import INTERPOLATOR_TAPS, Clocks, Received, Resampler, interpolator
from ..sync.slips import find_slips
from .probe import probe_tones, tone_bins

FEWEST_CYCLES = 4

_FITTED_TONES = 96
# Noise alone gives about 9, and the best of all candidate carriers 13.
_MATCH_THRESHOLD = 20
_MATCHED_PERIODS = 24


class ProbeNotFoundError(ValueError):
    """The samples do not hold enough of the probe."""


@dataclass(frozen=True)
class Aligned:
    #: One row for each period of the probe.
    periods: np.ndarray
    #: The clocks count received samples from `first`.
    first: int
    clocks: Clocks
    fit: ClockFit


def _steps(samples: np.ndarray, period: int) -> np.ndarray:
    """How far each tone turns from one period to the next, as unit phasors: so no interferer
    counts for more than the few tones that it covers."""
    from scipy import fft

    rows = samples[: len(samples) // period * period].reshape(-1, period)
    # Row by row, or else a silent stretch would be a constant, which repeats.
    rows = (rows - rows.mean(axis=1, keepdims=True)) * np.hanning(period).astype(np.float32)
    spectra = fft.fft(rows, overwrite_x=True)[:, tone_bins(period)]
    sizes = np.abs(spectra)
    spectra /= sizes + np.float32(1e-3 * sizes.sum() / max(sizes.size, 1) + 1e-30)
    return spectra[1:] * spectra[:-1].conj()


def _repeats(steps: np.ndarray) -> np.ndarray:
    # Noise passes three deviations in e⁻⁹ of its periods. The floor, which applies beyond 625
    # tones, is a choice: it gives up SNRs under −9 dB for fewer false alarms.
    return np.abs(steps.mean(axis=1)) > max(3 / math.sqrt(steps.shape[1]), 0.12)


def holds_probe(samples: np.ndarray, period: int, sample_rate: float) -> bool:
    steps = _steps(samples, period)
    # The probe may have begun late in these samples, or fade for part of the cycle.
    if len(steps) < 2 or _repeats(steps).mean() < 0.3:
        return False
    return _find_carrier(samples, period, steps, sample_rate) is not None


def _find_carrier(
    samples: np.ndarray, period: int, steps: np.ndarray, sample_rate: float
) -> float | None:
    """In cycles per sample. Steps give it only up to whole tones; the probe's phases settle that."""
    fraction = np.angle(steps.sum()) / (2 * np.pi)
    present = np.flatnonzero(_repeats(steps))
    chosen = present[:: max(len(present) // _MATCHED_PERIODS, 1)][:_MATCHED_PERIODS]
    k, bins = np.arange(period), tone_bins(period)
    rows = samples[chosen[:, None] * period + k]
    spectra = np.fft.fft((rows - rows.mean()) * np.exp(-2j * np.pi * fraction * k / period))
    # This limit tames interfering carriers. Gaussian noise passes it in 2⁻⁹ of its bins.
    spectra /= np.maximum(np.abs(spectra), 3 * np.median(np.abs(spectra)) + 1e-30)
    # The probe fills 90 % of the band, so beyond 5 % its outer tones leave it.
    reach = math.ceil(min(MAX_CARRIER_OFFSET / sample_rate, 0.05) * period)

    def sharpness(shift: int) -> float:
        responses = np.zeros(spectra.shape, complex)
        responses[:, bins] = spectra[:, (bins + shift) % period] / probe_tones(period)
        power = np.abs(np.fft.ifft(responses, 2 * period)) ** 2
        return float(np.mean(power.max(axis=1) / (power.mean(axis=1) + 1e-300)))

    scores = {shift: sharpness(shift) for shift in range(-reach, reach + 1)}
    best = max(scores, key=scores.__getitem__)
    return (best + fraction) / period if scores[best] > _MATCH_THRESHOLD else None


def _longest_run(present: np.ndarray, cycle: int) -> slice:
    """Fades and impulses within a mains cycle do not end a run."""
    places = np.flatnonzero(present)
    runs = np.split(places, np.flatnonzero(np.diff(places) > cycle // 2 + 1) + 1)
    run = max(runs, key=len)
    # A stray hit in the noise nearby must not stretch it, and its ends hold transients.
    solid = run[:-3][run[3:] - run[:-3] == 3]
    return slice(int(solid[0]) + 2, int(solid[-1]) + 2) if len(solid) else slice(0, 0)


def _require_cycles(periods: int, cycle: int) -> None:
    if periods < max(FEWEST_CYCLES * cycle, 32):
        raise ProbeNotFoundError(
            f"the probe was heard for only {max(periods, 0) / cycle:.1f} mains cycles without a "
            f"gap, and {FEWEST_CYCLES} are needed"
        )


def align(
    samples: np.ndarray, period: int, sample_rate: float, nominal_mains: Sequence[float]
) -> Aligned:
    from scipy import fft

    nominal_steps = [hertz * period / sample_rate for hertz in nominal_mains]
    cycle = math.ceil(1 / min(nominal_steps))
    steps = _steps(samples, period) if len(samples) > 2 * period else np.zeros((0, 1))
    run = _longest_run(_repeats(steps), cycle)
    samples, steps = samples[run.start * period : run.stop * period], steps[run][:-1]
    carrier = _find_carrier(samples, period, steps, sample_rate) if len(steps) > 4 else None
    if carrier is None:
        raise ProbeNotFoundError("no probe was found; check the level, the rate and the period")
    _require_cycles(len(steps), cycle)

    bins = tone_bins(period)
    mean_step = steps.sum(axis=0)
    turns = np.angle(mean_step * mean_step.sum().conj()) / (2 * np.pi)
    drift = -np.polyfit(bins / period, turns, 1, w=np.abs(mean_step))[0]
    clocks = Clocks(0, INTERPOLATOR_TAPS, period + drift, 0.0, carrier)
    received = Received(samples, 0, complex(samples.mean(dtype=complex)))
    resampler = Resampler(interpolator, INTERPOLATOR_TAPS)

    def resample(positions: np.ndarray, phases: np.ndarray) -> np.ndarray:
        step = clocks.period / period
        return resampler.blocks(received, positions, phases, step, clocks.frequency, period)

    def responses(slots: np.ndarray) -> np.ndarray:
        positions = clocks.positions(slots)
        spectra = fft.fft(resample(positions, clocks.phases(positions)), overwrite_x=True)
        return spectra[:, bins] / probe_tones(period).astype(np.complex64)

    slots = np.arange(int((len(samples) - 3 * INTERPOLATOR_TAPS) / clocks.period))
    sparse = slots[:: max(cycle // 16, 1)]
    slips = sparse[find_slips(fft.ifft(responses(sparse), 2 * period), 32)]
    if len(slips):
        slots = max(np.split(slots, slips), key=len)[cycle // 2 : -cycle // 2]
        _require_cycles(len(slots), cycle)

    some = slice(None, None, max(len(bins) // _FITTED_TONES, 1))
    frequencies = bins[some] / period
    drifts = find_drift(responses(slots)[:, some], slots, frequencies, 8.0)
    clocks = clocks.at(int(slots[0])).drifted(*drifts)
    fit = fit_clocks(responses(slots)[:, some], slots, frequencies, nominal_steps)
    positions = clocks.positions(slots) + fit.delay
    phases = clocks.phases(positions) + fit.phase
    clocks = clocks.drifted(fit.slope(fit.phase), fit.slope(fit.delay))
    return Aligned(resample(positions, phases), run.start * period, clocks, fit)
