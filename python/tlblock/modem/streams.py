"""Several streams as the modes of one scheme, so that bits are loaded on them as on any others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..model.matrix import ChannelMatrix
from ..noise.matrix import MatrixNoise
from ..noise.model import Noise
from ..support import checks
from .schemes import Scheme
from .waveform import Waveform

SCHEMES = ("single", "ofdm", "eigenmodes")
#: A mode that the MMSE solution shrinks further than this is dead.
LEAST_GAIN = 1e-4


def whitening(covariances: np.ndarray, least_share: float = 1e-9) -> np.ndarray:
    """For each covariance on the last two axes, a matrix that makes the noise white."""
    values, vectors = np.linalg.eigh(covariances)
    # Ports that hear the very same noise would otherwise promise an infinite SNR.
    values = np.maximum(values, least_share * values[..., -1:] + 1e-300)
    return np.asarray(vectors.conj().swapaxes(-1, -2) / np.sqrt(values)[..., None])


def spectra(matrix: ChannelMatrix, phases: np.ndarray, bins: int) -> np.ndarray:
    """Of shape (phases, bins, receivers, transmitters), in FFT order."""
    taps = matrix.taps(phases)
    folds = -(-taps.shape[-1] // bins)
    return np.moveaxis(np.fft.fft(taps, folds * bins)[..., ::folds], -1, 1)


class StreamScheme(Scheme):
    """`inner` on each stream. A block's symbols are those of its streams, one after another.

    `beams`, of shape (slots, tones, ports, streams), mix the streams on each tone.
    """

    def __init__(self, inner: Scheme, streams: int, beams: np.ndarray | None = None) -> None:
        super().__init__(inner.samples)
        self.inner, self.streams, self.beams = inner, streams, beams
        self.symbols, self._is_real = streams * inner.symbols, inner._is_real
        self.slots = 1 if beams is None else len(beams)

    @property
    def is_single_carrier(self) -> bool:
        return False

    def precode(self, symbols: ArrayLike, slots: ArrayLike = 0) -> np.ndarray:
        """Of shape (ports, blocks, samples)."""
        rows = np.reshape(symbols, (-1, self.streams, self.inner.symbols))
        if self.beams is not None:
            rows = np.einsum("bkps,bsk->bpk", self.beams[np.asarray(slots)], rows)
        return np.array([self.inner.precode(rows[:, port]) for port in range(self.streams)])

    def undo(self, samples: ArrayLike, slots: ArrayLike = 0) -> np.ndarray:
        rows = np.stack([self.inner.undo(port) for port in np.asarray(samples)], axis=1)
        if self.beams is not None:
            rows = np.einsum("bkps,bpk->bsk", self.beams[np.asarray(slots)].conj(), rows)
        return rows.reshape(len(rows), -1)

    def mmse_gains(self, matrix: ChannelMatrix, variance: float, phases: np.ndarray) -> np.ndarray:
        """By how much the MMSE solution shrinks each symbol, with the line frozen at each phase."""
        h = spectra(matrix, phases, self.samples)
        h = h if self.inner.tones is None else h[:, self.inner.tones]
        if self.beams is not None:
            h = h @ self.beams[(phases % 1 * self.slots).astype(int) % self.slots]
        gram = h.conj().swapaxes(2, 3) @ h
        ridge = variance + 1e-12 * matrix.power + 1e-300
        gains = (
            1 - ridge * np.linalg.inv(gram + ridge * np.eye(self.streams)).diagonal(0, 2, 3).real
        )
        if self.inner.tones is None:
            gains = gains.mean(axis=1, keepdims=True).repeat(self.inner.symbols, axis=1)
        return (
            np.maximum(gains, LEAST_GAIN / 2)
            .swapaxes(1, 2)
            .reshape(len(phases), -1)
            .astype(np.float32)
        )


def design_streams(
    name: str,
    matrix: ChannelMatrix,
    noise: MatrixNoise,
    block_length: int | None = None,
    guard_length: int | None = None,
    slots: int = 16,
    notches: Sequence[tuple[float, float]] = (),
) -> Waveform:
    """As `Waveform.design`. Eigenmodes are those of each tone, in each slot of the mains cycle."""
    name = checks.choice("scheme for several ports", name, SCHEMES)
    if matrix.shape[1] > matrix.shape[0]:
        raise ValueError(f"{matrix.shape[1]} streams need as many receivers, not {matrix.shape[0]}")
    plain = Noise("none", matrix.sample_rate, real=noise.real)
    inner = "single" if name == "single" else "ofdm"
    one = Waveform.design(inner, matrix[0, 0], plain, block_length, guard_length, slots, notches)
    beams = None
    if name == "eigenmodes":
        bins = one.scheme.samples
        heard = whitening(noise.covariances(slots, bins)) @ spectra(
            matrix, (np.arange(slots) + 0.5) / slots, bins
        )
        beams = (
            np.linalg.svd(heard[:, one.scheme.tones])[2].conj().swapaxes(2, 3).astype(np.complex64)
        )
    return replace(one, name=name, scheme=StreamScheme(one.scheme, matrix.shape[1], beams))
