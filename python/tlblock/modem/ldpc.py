"""The LDPC codes of DVB-S2's short frames (ETSI EN 302 307-1), without their outer BCH code."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..support import checks

RATES: tuple[str, ...] = tuple(_native.ldpc_code.rates())
LENGTH = 16200
ITERATIONS = 40
MAX_ITERATIONS = 1000
# The iterations whose beliefs each search sums. The first mends nearly all of the error floor.
# Each candidate is one more chance in 2³² of a wrong codeword with the right CRC.
_SEARCHES, _CANDIDATES = (20, 40, 5), 4


class LdpcCode:
    """One of `RATES`, with `k` information bits. Threads may share it. Bits take a byte each."""

    def __init__(self, rate: str) -> None:
        self.rate = checks.choice("rate", rate, RATES)
        self._kernel = _native.ldpc_code(self.rate)
        self.k = self._kernel.k

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """From the shape (codewords, k) to (codewords, LENGTH): the bits, then their parity."""
        return self._kernel.encode(bits)

    def decode(
        self, ratios: ArrayLike, iterations: int = ITERATIONS
    ) -> tuple[np.ndarray, np.ndarray]:
        """Decisions on all bits, even after a failure, and whether each row's checks hold.

        `ratios` are log(P(1)/P(0)), of shape (codewords, LENGTH), and their scale matters. A known
        bit may be infinite, and one that was not sent is 0 or NaN. A row that leaves a bit
        undecided, as silence does, has failed.
        """
        iterations = checks.integer("iterations", iterations, 0, MAX_ITERATIONS)
        codewords, valid, _ = self._kernel.decode(ratios, iterations)
        return codewords, valid

    def _candidates(self, ratios: np.ndarray) -> Iterator[np.ndarray]:
        """Codewords for a CRC to choose from, where `decode` failed."""
        for iterations in _SEARCHES:
            yield from self._kernel.solve(ratios, iterations, _CANDIDATES)


@cache
def code(rate: str) -> LdpcCode:
    return LdpcCode(rate)
