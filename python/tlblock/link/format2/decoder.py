"""From a frame's equalized cells to its bytes, and back to the cells that were sent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import _native
from ...modem import ldpc
from ...support.turns import aside
from ...support.units import squared
from .framing import Framing, Layout
from .payload import Payload, scrambler

# The error floor takes a codeword here and there. A frame that loses more has too much noise.
# Where it loses only one in so many, even a codeword that never came near is worth a search.
_MOST_MENDED, _RARE = 4, 8
# Checks overturn a bit that is sure and wrong only late, or never, so each nat beyond these counts
# three times. Fitted to the bursts that the decoder just bears, from rate 1/4 to 8/9.
_BEARABLE_NATS, _SURCHARGE = 8, 2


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
    #: The decoder's, as a mean over the codewords that it tried.
    iterations: float = 0.0


def decode(
    framing: Framing,
    layout: Layout,
    equalized: Equalized,
    earlier: Decoded | None = None,
    *,
    most_lost: int | None = None,
) -> Decoded:
    """The codewords that an `earlier` attempt got right are kept.

    Once more than `most_lost` have failed, the rest are taken as they were heard. All share the
    frame's cells alike, so the first few tell of the others.
    """
    count = _payload(layout).count
    known = earlier.shares if earlier else [None] * count
    return _decode(framing, layout, equalized, known, count if most_lost is None else most_lost)


def told(framing: Framing, layout: Layout, equalized: Equalized, data: bytes) -> Decoded:
    """What `decode` gives if it finds this data."""
    return _decode(framing, layout, equalized, _payload(layout).split(data), 0)


def information_in(layout: Layout, equalized: Equalized, truth: Decoded) -> float:
    """What a soft bit is worth to the decoder, at most 1, in a frame with data."""
    payload = _payload(layout)
    step = 1 + payload.count * ldpc.LENGTH // 200_000
    words = payload.words(layout.header, truth.shares)[::step]
    codewords = payload.code.encode(np.unpackbits(words, axis=1, count=payload.code.k))
    ratios = payload.kernel.soft_bits(*_heard(layout, equalized), range(0, payload.count, step))
    excess = np.maximum(ratios * (1 - 2 * codewords.view(np.int8)) - _BEARABLE_NATS, 0)
    return information(ratios, codewords) - _SURCHARGE * float(excess.mean() / np.log(2))


def information(ratios: np.ndarray, bits: np.ndarray) -> float:
    against = ratios * (1 - 2 * bits.view(np.int8))
    loss = np.maximum(against, 0) + np.log1p(np.exp(-np.minimum(np.abs(against), 30)))
    return 1 - float(loss.mean()) / float(np.log(2))


def _payload(layout: Layout) -> Payload:
    return Payload(layout.header.rate, layout.header.length)


def _heard(
    layout: Layout, equalized: Equalized
) -> tuple[_native.frame_layout, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    scrambling = scrambler(layout.header, layout.room)
    return layout.kernel, scrambling, equalized.cells, equalized.gains, equalized.variances


def _decode(
    framing: Framing,
    layout: Layout,
    equalized: Equalized,
    known: Sequence[bytes | None],
    most_lost: int,
) -> Decoded:
    header, payload = layout.header, _payload(layout)
    is_known = np.array([share is not None for share in known], bool)
    words, valid, came_near, sent, corrected, iterations = aside(
        payload.kernel.decode,
        *_heard(layout, equalized),
        payload.words(header, known),
        is_known,
        ldpc.ITERATIONS,
        most_lost,
    )
    shares = payload.shares(header, words)
    lost = [n for n, share in enumerate(shares) if share is None]
    has_hope = _RARE * len(lost) <= payload.count or came_near[lost].all()
    if 0 < len(lost) <= _MOST_MENDED and has_hope:
        for n, ratios in zip(lost, payload.kernel.soft_bits(*_heard(layout, equalized), lost)):
            shares[n] = payload.mended(header, n, ratios)
            if shares[n] is None:
                break
    if None not in shares and (lost or not valid.all()):
        # The bytes are right, but some of the decoder's decisions are not.
        return replace(_decode(framing, layout, equalized, shares, 0), iterations=iterations)
    return Decoded(shares, framing.with_header(header, sent), (layout.room, corrected), iterations)
