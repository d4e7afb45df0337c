"""From a frame's equalized cells to its bytes, and back to the cells that were sent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...modem import ldpc, qam
from ...support.units import squared
from .framing import Framing, Layout
from .payload import Payload

# Well beyond what the decoder can hold, and keeps sums of repeated bits finite.
_MOST_RATIO = 200.0


@dataclass(frozen=True)
class Equalized:
    """Each cell is its gain times what was sent, plus noise of its variance."""

    cells: np.ndarray
    gains: np.ndarray
    variances: np.ndarray

    def symbols(self, amplitudes: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Unbiased, and their variances."""
        gains = self.gains * amplitudes
        inverse = 1 / (squared(gains) + 1e-12 * self.variances)
        return self.cells * gains.conj() * inverse, self.variances * inverse


@dataclass(frozen=True)
class Decoded:
    #: Each codeword's bytes, or None where it failed.
    shares: Sequence[bytes | None]
    #: Every cell as it was sent, or the best guess where a codeword failed.
    sent: np.ndarray
    #: The coded bits, and how many had to be corrected.
    corrections: tuple[int, int]
    codewords: np.ndarray


def decode(
    framing: Framing, layout: Layout, equalized: Equalized, earlier: Decoded | None = None
) -> Decoded:
    """The codewords that an `earlier` attempt got right are kept."""
    header, payload = layout.header, _payload(layout)
    if not payload.count:
        return told(framing, layout, equalized, b"")
    ratios = _ratios(layout, equalized)
    codewords = payload.code.decode(payload.gather(header, ratios))[0]
    if earlier:
        is_lost = np.array([share is None for share in earlier.shares])
        codewords = np.where(is_lost[:, None], codewords, earlier.codewords)
    return _decoded(framing, layout, ratios, codewords)


def told(framing: Framing, layout: Layout, equalized: Equalized, data: bytes) -> Decoded:
    """What `decode` gives if it finds this data."""
    codewords = _payload(layout).encode(layout.header, data)
    return _decoded(framing, layout, _ratios(layout, equalized), codewords)


def information_in(layout: Layout, equalized: Equalized, truth: Decoded) -> float:
    """What a soft bit tells of its bit, from 0 to 1, in a frame with data."""
    payload = _payload(layout)
    some = slice(None, None, 1 + payload.count * ldpc.LENGTH // 200_000)
    ratios = payload.gather(layout.header, _ratios(layout, equalized))
    return information(ratios[some], truth.codewords[some])


def information(ratios: np.ndarray, bits: np.ndarray) -> float:
    against = ratios * (1 - 2 * bits.view(np.int8))
    loss = np.maximum(against, 0) + np.log1p(np.exp(-np.minimum(np.abs(against), 30)))
    return 1 - float(loss.mean()) / float(np.log(2))


def _payload(layout: Layout) -> Payload:
    return Payload(layout.header.rate, layout.header.length)


def _ratios(layout: Layout, equalized: Equalized) -> np.ndarray:
    symbols, variances = equalized.symbols(layout.amplitudes)
    ratios = qam.soft_bits(symbols, layout.loads, variances)
    return np.asarray(np.clip(ratios, -_MOST_RATIO, _MOST_RATIO, out=ratios))


def _decoded(
    framing: Framing, layout: Layout, ratios: np.ndarray, codewords: np.ndarray
) -> Decoded:
    header, payload = layout.header, _payload(layout)
    bits = payload.spread(header, codewords, layout.room)
    corrections = len(bits), int(np.count_nonzero((ratios > 0) != bits.view(bool)))
    shares = payload.shares(header, codewords)
    return Decoded(shares, framing.cells(layout, bits), corrections, codewords)
