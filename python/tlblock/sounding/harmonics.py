"""From aligned periods of the probe to the taps of each harmonic."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..estimation.repeats import Separation, resolvable_order
from ..estimation.selection import best_candidate
from ..estimation.solvers import row_energies
from .probe import probe_tones, tone_bins

# A smooth line needs only the first, and a switched load gains up to the second.
_ORDERS = (40, 300)
# Holds the response down beyond the last tone, where nothing was measured.
_UNMEASURED_WEIGHT = 1e-4
# Errors this far below the channel are not worth more taps or harmonics.
_NEGLIGIBLE = 3e-7


@dataclass(frozen=True)
class Harmonics:
    taps: np.ndarray
    delay: int
    predicted_mse: float


@dataclass(frozen=True)
class Responses:
    """Of the harmonics −M to M at the probe's tones, with the variance of each row's values."""

    values: np.ndarray
    noise: np.ndarray
    #: False for a tone that was not measured.
    kept: np.ndarray

    def best_order(self) -> int:
        energies = row_energies(self.values[:, self.kept])
        levels = np.abs(np.arange(len(energies)) - len(energies) // 2)
        unknowns = np.cumsum(np.bincount(levels)) * self.kept.sum()
        gains = np.cumsum(np.bincount(levels, energies / self.noise))
        return best_candidate(unknowns - gains, unknowns, slack=_NEGLIGIBLE * gains[-1])


def _separate(periods: np.ndarray, phases: np.ndarray, order: int) -> tuple[Separation, np.ndarray]:
    """With what it leaves of each period, scaled up for the noise that it absorbs."""
    weights = np.ones(len(periods))
    for _ in range(2):
        separation = Separation(periods, phases, order, weights, ridge=1e-7)
        residual = periods - separation.basis(order).astype(np.complex64) @ separation.parts(order)
        misfit = row_energies(residual) + 1e-30
        # Impulses must not pull the fit. Periods over 6 dB above the median count as if they were
        # at that level.
        weights = np.minimum(4 * np.median(misfit) / misfit, 1)
    residual *= np.sqrt(len(periods) / (len(periods) - 2 * order - 1))
    return separation, residual


def _energy_beyond(energies: np.ndarray, order: int) -> float:
    """From that of the harmonics −M to M, without their noise."""
    levels = np.abs(np.arange(len(energies)) - len(energies) // 2)
    # A step's harmonics fall as 1/m, which leaves as much beyond the last octave as within it.
    unseen = max(energies[levels > len(energies) // 4].sum(), 0)
    return float(max(energies[levels > order].sum() + unseen, 0))


def _span(responses: np.ndarray, bins: np.ndarray, period: int) -> tuple[int, int, int]:
    """The first lag that stands out of the noise, the strongest, and one past the last."""
    spectra = np.zeros((len(responses), period), complex)
    spectra[:, bins] = responses * np.kaiser(len(bins), 7)
    # A hole at DC would spread over every lag.
    spectra[:, 0] = (spectra[:, 1] + spectra[:, -1]) / 2
    profile = np.sum(np.abs(np.fft.ifft(spectra)) ** 2, axis=0)
    lead = period // 4
    peak = int(profile.argmax())
    profile = np.roll(profile, lead - peak)
    # A sum of n noisy powers scatters by 1/√n, and its lower quartile lies below its mean.
    floor = np.quantile(profile, 0.25) * (1.5 + 8 / np.sqrt(len(responses)))
    gain = profile - max(floor, _NEGLIGIBLE * profile.sum() / 30)
    after = int(np.cumsum(gain[lead : lead + period // 2]).argmax())
    before = int(np.cumsum(gain[lead::-1]).argmax())
    return peak - before, peak, peak + after + 1


def _fit_taps(
    responses: np.ndarray, bins: np.ndarray, period: int, lags: np.ndarray
) -> tuple[np.ndarray, float]:
    """The taps at these lags, and the mean square of what they miss at the tones."""
    matrix = np.exp(-2j * np.pi * np.outer(bins, lags) / period)
    gram = matrix.conj().T @ matrix + _UNMEASURED_WEIGHT * period * np.eye(len(lags))
    taps = np.linalg.solve(gram, matrix.conj().T @ responses.T).T
    return taps, float(row_energies(responses - taps @ matrix.T).sum()) / len(bins)


def measure_responses(
    periods: np.ndarray, phases: np.ndarray, step: float, varies: bool, spoilt_bin: int
) -> tuple[Responses, np.ndarray]:
    """With what they leave of each period. `phases` are at the periods' middles, `step` apart."""
    period = periods.shape[1]
    bins, tones = tone_bins(period), probe_tones(period)
    most = resolvable_order(phases, _ORDERS[-1]) if varies else 0
    for highest in sorted({min(order, most) for order in _ORDERS}):
        separation, residual = _separate(periods, phases, highest)
        within = np.outer(np.arange(-highest, highest + 1), np.arange(period) / period - 0.5)
        spectra = np.fft.fft(separation.parts(highest) * np.exp(-2j * np.pi * step * within))
        noise = separation.spread(highest, row_energies(residual) / np.abs(tones[0]) ** 2)
        responses = Responses(spectra[:, bins] / tones, noise + 1e-40, bins != spoilt_bin)
        if responses.best_order() <= highest // 2:
            break
    return responses, residual


def fit_harmonics(measured: Responses, period: int) -> Harmonics:
    bins, responses = tone_bins(period)[measured.kept], measured.values[:, measured.kept]
    noise, highest, order = measured.noise, len(responses) // 2, measured.best_order()
    lost = _energy_beyond(row_energies(responses) / len(bins) - noise, order)
    rows = slice(highest - order, highest + order + 1)
    responses, noise_power = responses[rows], float(noise[rows].sum())
    first, peak, stop = _span(responses, bins, period)
    negligible = _NEGLIGIBLE * row_energies(responses).sum() / len(bins)
    # A delay between two samples needs taps on either side that no echo accounts for.
    for margin in (0, 3, 6, 10, 15, 20):
        lags = np.arange(first - margin, stop + margin)
        taps, missed = _fit_taps(responses, bins, period, lags)
        share = len(lags) / period
        cut = max(missed - noise_power * (1 - share), 0.0)
        # Enough once what is cut off adds under a tenth to the error from noise.
        if cut <= negligible + 0.1 * noise_power * share:
            break
    return Harmonics(taps, peak - int(lags[0]), noise_power * share + cut + lost)
