"""What no scheme can beat."""

import numpy as np

from ..model.channel import Channel, require_channel
from ..model.from_dc import is_from_dc
from ..model.matrix import ChannelMatrix
from ..noise.matrix import MatrixNoise
from ..noise.model import Noise
from ..support import checks
from .streams import spectra, whitening

_SLOTS, _FEWEST_BINS = 128, 512


def _covariances(noise: Noise | MatrixNoise, receivers: int, slots: int, bins: int) -> np.ndarray:
    if isinstance(noise, Noise):
        return np.asarray(noise.spectra(slots, bins)[..., None, None] * np.eye(receivers))
    if len(noise.receivers) != receivers:
        raise ValueError(f"the noise is for {len(noise.receivers)} receivers, not {receivers}")
    return noise.covariances(slots, bins)


def _modes(matrix: ChannelMatrix, covariances: np.ndarray) -> np.ndarray:
    """The gain over the noise of each eigenmode, in each slot and bin."""
    slots, bins = covariances.shape[:2]
    h = spectra(matrix, (np.arange(slots) + 0.5) / slots, bins)
    if matrix.shape == (1, 1):
        return np.asarray(np.abs(h) ** 2 / covariances.real)
    return np.asarray(np.linalg.svd(whitening(covariances) @ h, compute_uv=False) ** 2)


def capacity(
    channel: Channel | ChannelMatrix, noise: Noise | MatrixNoise, power: float = 1.0
) -> float:
    """In bits a second, by water-filling over frequency, the mains cycle and a matrix's eigenmodes.

    `power` is the mean square of the samples sent, summed over the transmitters. The line is taken
    to change slowly against its echoes. A line from DC carries real samples, and so has half as
    many dimensions, whichever kind `noise` was made for. On a matrix, a plain `Noise` is
    independent at each receiver.

    With impulses it is an upper bound: both ends know when each strikes and how hard. One of a
    fixed waveform then costs nothing, and a burst is Gaussian noise while it lasts. With no noise
    between the impulses, that is infinite.
    """
    if isinstance(channel, ChannelMatrix):
        matrix = channel
    else:
        matrix = ChannelMatrix.from_channels(
            [[require_channel(channel)]], metadata=channel.metadata
        )
    if isinstance(noise, Noise):
        noise = noise._on_line(matrix[0, 0])
    elif is_from_dc(matrix) and not noise.real:
        raise ValueError("this matrix starts at DC, so its noise must be made with real=True")
    power = checks.positive("power", power)
    bins = max(_FEWEST_BINS, 1 << (4 * matrix.memory).bit_length())
    slots = max(min(_SLOTS, (1 << 24) // (bins * matrix.shape[0] * max(matrix.shape))), 1)
    sizes = matrix.shape[0], slots, bins
    covariances = _covariances(noise._with_impulses_known(), *sizes)
    if not covariances.diagonal(0, 2, 3).all():
        if not np.array_equal(covariances, _covariances(noise, *sizes)):
            return np.inf
        raise ValueError("without noise at every frequency, the capacity is infinite")
    gains, cells = _modes(matrix, covariances), slots * bins
    floors = np.sort(1 / gains[gains > 0])
    levels = (power * cells + np.cumsum(floors)) / np.arange(1, len(floors) + 1)
    used = np.count_nonzero(levels > floors)
    bits = np.log2(levels[used - 1] / floors[:used]).sum() / cells if used else 0.0
    return float(bits * channel.sample_rate * (0.5 if noise.real else 1))
