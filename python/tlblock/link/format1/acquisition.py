"""Finding a transmission of unknown start, carrier and clock."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...sync.clock_fit import find_drift
from ...sync.resampling import Clocks, Received, Resampler
from ..offsets import MAX_CARRIER_OFFSET, MAX_CARRIER_SHARE
from ..settings import SAMPLES_PER_SYMBOL
from .layout import FRAME_BLOCKS, INTERVAL, FrameLayout
from .pulse import PULSE_SAMPLES, pulse
from .snapshots import SnapshotMeter, Snapshots, unbroken_run

MAX_CLOCK_ERROR = 150e-6

# Noise alone reaches about 15 in a search of this size; a false alarm costs only time.
_DETECTION_THRESHOLD = 19
_MATCHED_BLOCKS = 4 * FRAME_BLOCKS
# Of the 32 in those four frames, so that a line may fade for over half of the time.
_FEWEST_SNAPSHOTS = 12


class Acquisition:
    def __init__(self, layout: FrameLayout, resampler: Resampler, patience: int) -> None:
        self._layout, self._settings, self._patience = layout, layout.settings, patience
        settings = layout.settings
        self._meter = SnapshotMeter(layout, resampler, settings.guard_length * 3 // 4)

        # Nearly any stretch of this length holds a whole training block.
        self._span = 2 * INTERVAL * settings.block_samples
        self._size = 1 << (self._span - 1).bit_length()
        impulses = np.kron(layout.training, np.eye(SAMPLES_PER_SYMBOL)[0])
        shape = np.pad(
            pulse(np.arange(PULSE_SAMPLES) - PULSE_SAMPLES // 2), (0, self._size - PULSE_SAMPLES)
        )
        response = np.fft.fft(np.roll(shape, -PULSE_SAMPLES // 2))
        self._template = (np.fft.fft(impulses, self._size) * response).conj().astype(np.complex64)
        # The pulse's peak gain is √2, so this is its half-power band.
        self._in_band = np.abs(response) > 1
        spacing = max(self._size // (2 * len(impulses)), 1)
        limit = min(MAX_CARRIER_OFFSET / settings.sample_rate, MAX_CARRIER_SHARE) * self._size
        steps = math.ceil(limit / spacing)
        self._shifts = np.arange(-steps, steps + 1) * spacing

    def search(self, received: Received, start: int) -> Clocks | None:
        """The clocks, stated at a training block near sample `start`, if there is a link there."""
        candidate = self._detect(received, start)
        placed = candidate and self._place_in_pattern(received, candidate)
        return self._follow_drift(received, placed) if placed else None

    def _detect(self, received: Received, start: int) -> Clocks | None:
        from scipy import fft

        samples = received.samples[start - received.first :][: self._span] - received.offset
        magnitudes = np.abs(samples)
        if len(samples) < self._settings.block_samples or not magnitudes.any():
            return None
        # Limiting in time tames impulses, and limiting in frequency tames carriers. Gaussian noise
        # passes these limits in 4⁻⁹ of its samples and 2⁻¹⁶ of its bins.
        spectrum = fft.fft(limited(samples, 3 * np.quantile(magnitudes, 0.75)), self._size)
        spectrum = limited(spectrum, 4 * np.median(np.abs(spectrum[self._in_band])))
        shifted = np.lib.stride_tricks.sliding_window_view(np.tile(spectrum, 2), self._size)
        products = shifted[self._shifts % self._size] * self._template
        # The template fills little more than half the band, so every second lag is enough.
        folded = products.reshape(len(products), 2, -1).sum(axis=1)
        power = np.abs(fft.ifft(folded, overwrite_x=True)) ** 2
        row, lag = np.unravel_index(power.argmax(), power.shape)
        if not power[row, lag] > _DETECTION_THRESHOLD * power[row].mean():
            return None
        position = start + 2 * int(lag) - self._settings.guard_length * SAMPLES_PER_SYMBOL // 2
        return Clocks(
            0, position, self._settings.block_samples, 0.0, self._shifts[row] / self._size
        )

    def _place_in_pattern(self, received: Received, clocks: Clocks) -> Clocks | None:
        snapshots = self._meter.measure(received, clocks, np.arange(_MATCHED_BLOCKS))
        pattern = self._layout.schedule.is_training
        found = np.fft.rfft(snapshots.is_present, len(pattern))
        matches = np.rint(np.fft.irfft(found.conj() * np.fft.rfft(pattern)))
        second, best = np.sort(matches)[-2:]
        # A stray snapshot or two must not decide the place in the pattern.
        if best < max(_FEWEST_SNAPSHOTS, second + 3):
            return None
        return replace(clocks, slot=int(matches.argmax()))

    def _follow_drift(self, received: Received, clocks: Clocks) -> Clocks | None:
        """Refines the clocks over ever longer stretches, so that none outruns the taps' window."""
        longest = self._layout.window_frames * FRAME_BLOCKS
        span, max_drift = _MATCHED_BLOCKS, MAX_CLOCK_ERROR * _MATCHED_BLOCKS * clocks.period
        while True:
            snapshots = self._run(received, clocks, span, check_slips=span > _MATCHED_BLOCKS)
            if len(snapshots.blocks) < _FEWEST_SNAPSHOTS:
                return None
            spectra = self._meter.spectra(snapshots)
            drift = find_drift(spectra, snapshots.blocks, self._meter.frequencies, max_drift)
            clocks = clocks.at(int(snapshots.blocks[0])).drifted(*drift)
            if span == _MATCHED_BLOCKS:
                clocks = self._resolve_alias(received, clocks, snapshots.blocks)
            taps = self._meter.measure(received, clocks, snapshots.blocks).taps
            clocks = clocks.at(clocks.slot, self._meter.centering_delay(taps))
            if span >= longest:
                return clocks
            span, max_drift = min(3 * span, longest), 8.0

    def _run(self, received: Received, clocks: Clocks, span: int, check_slips: bool) -> Snapshots:
        blocks = self._layout.schedule._numbers(clocks.slot, clocks.slot + span)
        snapshots = self._meter.measure(received, clocks, blocks)
        if check_slips:
            snapshots = snapshots[unbroken_run(snapshots, 0, self._patience)[0]]
        return snapshots[snapshots.is_clean]

    def _resolve_alias(self, received: Received, clocks: Clocks, blocks: np.ndarray) -> Clocks:
        """Snapshots give the carrier only up to whole turns a block; each block's own tells."""
        aliases = [clocks.drifted(turns, 0) for turns in (-1, 0, 1)]
        return max(aliases, key=lambda c: self._meter.measure(received, c, blocks).signal.sum())


def limited(values: np.ndarray, limit: float) -> np.ndarray:
    limit = max(float(limit), 1e-30)
    return (values / np.maximum(np.abs(values), limit)).astype(np.complex64)
