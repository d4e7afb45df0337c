"""Random bits through the blocks' own kernels, a batch at a time and without a scheduler."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _native
from ..estimation import ZadehEstimator
from ..model.channel import Channel
from ..noise.model import Noise
from .pseudorandom import random_bits, random_words
from .receiver_options import equalizer_options
from .schemes import block_slots
from .training import design_training
from .waveform import BASELINES, Loading, Waveform

_FEWEST_SAMPLES, _MOST_SAMPLES = 1 << 16, 1 << 22


def follows_mains(channel: Channel, noise: Noise) -> bool:
    """Where nothing does, one slot serves."""
    spectra = noise.spectra(64, 8)
    return channel.basis.size > 1 or not np.allclose(spectra, spectra[0], rtol=1e-3, atol=0)


@dataclass(frozen=True)
class Outcome:
    """Arrays have a row for each data block."""

    slots: np.ndarray
    #: Each symbol's squared error.
    errors: np.ndarray
    bits: np.ndarray
    bit_errors: np.ndarray
    #: On the line, training included.
    samples: int


class Simulation:
    """A batch covers the mains cycle, and depends on nothing but its label.

    Unless `known_channel`, the receiver has only its own estimate, from training in the batch.
    """

    def __init__(
        self,
        channel: Channel,
        noise: Noise,
        waveform: Waveform,
        known_channel: bool,
        unbiased: bool = True,
    ) -> None:
        self._channel, self._noise, self.waveform = channel, noise, waveform
        self._unbiased, self._step = unbiased, channel.mains_hz / channel.sample_rate
        layout = self._layout = waveform.block_length, waveform.guard_length
        self._design = None if known_channel else design_training(channel, noise.variance, *layout)
        period, samples = 1 / self._step, float(_FEWEST_SAMPLES)
        if follows_mains(channel, noise):
            samples = min(math.ceil(samples / period) * period, _MOST_SAMPLES)
        if self._design:
            samples = max(samples, self._design.window)
        self._blocks = math.ceil(samples / waveform.block_length)

    def run(self, loading: Loading, label: str) -> Outcome:
        block, guard = self._layout
        phase_word, noise_seed = random_words(f"{label} start", 2).tolist()
        phases = (phase_word / 2**32 + np.arange(self._blocks) * (block * self._step)) % 1
        x = np.zeros((self._blocks, block), np.complex64)
        is_data = np.ones(self._blocks, bool)
        if self._design:
            is_training, known = self._design.training.blocks(0, self._blocks)
            x[is_training, : block - guard], is_data = known, ~is_training

        slots = block_slots(phases[is_data], block * self._step, loading.slots)
        counts = loading.block_bits(slots)
        bits = random_bits(label, int(counts.sum()))
        sent = loading.modulate(bits, slots)
        x[is_data] = self._transmit(sent, phases[is_data])
        y = self._channel.stream(phase=phases[0]).process(x.ravel())
        y = self._noise.stream(noise_seed, phases[0]).add(y).reshape(x.shape)

        channel, variance = self._estimate(x, y, ~is_data, phases[0])
        feedback = loading.feedback() if self.waveform.name == "dfe" else ()
        symbols = self._receive(channel, variance, y[is_data], phases[is_data], feedback)
        wrong = np.flatnonzero((loading.soft_bits(symbols, slots) > 0) != bits)
        bit_errors = np.diff(np.searchsorted(wrong, np.cumsum(counts)), prepend=0)
        symbols -= sent
        return Outcome(slots, symbols.real**2 + symbols.imag**2, counts, bit_errors, x.size)

    def _transmit(self, symbols: np.ndarray, phases: np.ndarray) -> np.ndarray:
        (block, guard), scheme = self._layout, self.waveform.scheme
        samples = scheme.precode(symbols, block_slots(phases, block * self._step, scheme.slots))
        if self.waveform.name not in BASELINES:
            return np.pad(samples, ((0, 0), (0, guard)))
        # A prefix carries energy where zeros do not, so at equal power its symbols get less.
        return np.pad(samples, ((0, 0), (guard, 0)), "wrap") * math.sqrt(1 - guard / block)

    def _estimate(
        self, x: np.ndarray, y: np.ndarray, is_training: np.ndarray, phase: float
    ) -> tuple[Channel, float]:
        if not self._design:
            return self._channel, self._noise.variance
        rates = self._channel.sample_rate, self._channel.mains_hz
        sizes = {"max_memory": self._layout[1], "max_order": self._design.max_order}
        estimator = ZadehEstimator(*rates, None, None, phase=phase, **sizes)  # type: ignore[arg-type]
        known = np.repeat(is_training, x.shape[1])
        if self.waveform.name not in BASELINES:
            known = self._design.training.samples(0, x.size)[1]
        estimator.update(x.ravel() * known, y.ravel(), known=known)
        estimate = estimator.estimate()
        return estimate.channel, estimate.noise_variance

    def _receive(
        self,
        channel: Channel,
        variance: float,
        y: np.ndarray,
        phases: np.ndarray,
        feedback: Sequence[tuple[int, float]],
    ) -> np.ndarray:
        (block, guard), scheme = self._layout, self.waveform.scheme
        if self.waveform.name in BASELINES:
            return scheme.undo(y[:, guard:]) / self._one_tap_gains(channel, phases)
        shape = None if self._design else self._noise
        options = equalizer_options(scheme, shape, self._unbiased, feedback)
        equalizer = _native.equalizer_c(channel._model, block, guard, variance, options)
        return equalizer.run(phases, self._step, y)

    def _one_tap_gains(self, channel: Channel, phases: np.ndarray) -> np.ndarray:
        """Each tone's gain in the middle of each block: the best that one tap can know."""
        (block, guard), scheme = self._layout, self.waveform.scheme
        taps = channel.taps(phases + (block + guard) / 2 * self._step).astype(np.complex64)
        turns = np.outer(np.arange(channel.memory + 1), scheme.tones) / scheme.samples
        gains = taps @ np.exp(-2j * np.pi * turns).astype(np.complex64)
        return np.where(gains == 0, 1, gains * math.sqrt(1 - guard / block))
