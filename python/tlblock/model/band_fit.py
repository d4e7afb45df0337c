"""The fewest taps that match responses given on a frequency grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..support.units import squared

# The fit is held to its tolerance within this many cycles per sample of the band's centre.
INNER_HALF_WIDTH = 0.4
# The band's edges weigh this many times the tolerance: enough to keep them near the response,
# too little for the jump where they meet to cost many taps.
_EDGE_WEIGHT = 100.0
_MAX_ITERATIONS = 200


def grid(size: int) -> np.ndarray:
    """Midpoints across the band, in cycles per sample. Tripling `size` keeps every point."""
    return (np.arange(size) + 0.5) / size - 0.5


def energy(values: np.ndarray) -> np.ndarray:
    """The energy of each row."""
    return np.sum(squared(values), axis=-1)


@dataclass(frozen=True)
class Taps:
    """Rows of taps, and errors as shares of the energy in the inner band."""

    rows: np.ndarray
    delay: int
    error: float
    error_before: float
    error_after: float


class BandFit:
    """Weighted least squares for rows of responses on `grid`, to within the share `tolerance`."""

    def __init__(self, responses: np.ndarray, tolerance: float) -> None:
        size = responses.shape[1]
        self._tolerance = tolerance
        self._solved: dict[tuple[int, int], float] = {}
        self._inner = np.abs(grid(size)) <= INNER_HALF_WIDTH
        inside = responses[:, self._inner]
        scale = np.sqrt(energy(inside).sum())
        if not scale > 1e-100:
            raise ValueError("the response is zero across the band: no signal gets through")
        self.power = scale**2 / inside.shape[1]
        # Many rows are mixtures of a few, and only those need fitting.
        shares, mixtures = np.linalg.eigh(inside @ inside.conj().T / scale**2)
        dropped = np.cumsum(shares) < 1e-4 * tolerance
        self._mixtures = mixtures[:, ~dropped] * scale
        self._target = mixtures[:, ~dropped].conj().T @ responses / scale
        edge_level = 4 * energy(self._target[:, ~self._inner]).sum()
        self._edge_weight = min(_EDGE_WEIGHT * tolerance / max(edge_level, 1.0), 1.0)
        self._weights = np.where(self._inner, 1.0, self._edge_weight)
        # Half as many taps as points: more would fit the grid and miss what lies between.
        self._most_before, self._most_after = size // 8, 3 * size // 8

    def _solve(self, before: int, after: int) -> tuple[np.ndarray, float]:
        """Taps at lags −before…after by conjugate gradients, and their error in the inner band."""
        from scipy.fft import fft, ifft

        size, count = len(self._inner), before + after + 1
        target = self._target * np.exp(-2j * np.pi * grid(size) * before)
        taps = ifft(target)[:, :count]
        residual = ifft(self._weights * (target - fft(taps, size)))[:, :count]
        direction, left = residual, energy(residual).sum()
        for _ in range(_MAX_ITERATIONS):
            if left * size <= 1e-3 * self._edge_weight * self._tolerance:
                break
            product = ifft(self._weights * fft(direction, size))[:, :count]
            step = left / np.sum(direction.conj() * product).real
            taps, residual = taps + step * direction, residual - step * product
            previous, left = left, energy(residual).sum()
            direction = residual + left / previous * direction
        error = float(energy((target - fft(taps, size))[:, self._inner]).sum())
        return taps * np.exp(2j * np.pi * grid(size)[0] * np.arange(count)), error

    def _error(self, before: int, after: int) -> float:
        if (before, after) not in self._solved:
            self._solved[before, after] = self._solve(before, after)[1]
        return self._solved[before, after]

    def least_error(self) -> float:
        """The error of the longest taps that this grid determines."""
        return self._error(self._most_before, self._most_after)

    def _trim(self, span: list[int], side: int, allowed: float) -> None:
        low, high = 0, span[side]
        while high - low > high // 512:
            span[side] = (low + high) // 2
            low, high = (
                (low, span[side]) if self._error(*span) <= allowed else (span[side] + 1, high)
            )
        span[side] = high

    def _allowed(self) -> float:
        least = self.least_error()
        return self._tolerance if least <= self._tolerance else 1.25 * least

    def _shortest_span(self) -> list[int]:
        least, allowed = self.least_error(), self._allowed()
        span = [self._most_before, self._most_after]
        # The tail may take most of the allowance, but must leave some for the precursor.
        self._trim(span, 1, least + 0.8 * (allowed - least))
        self._trim(span, 0, allowed)
        self._trim(span, 1, allowed)
        # Taps on one side can stand in for those on the other, but wastefully: look for the balance.
        for before in np.unique(np.geomspace(1, span[0] + 1, 16).astype(int))[::-1] - 1:
            shorter = [int(before), min(sum(span) - 1 - int(before), self._most_after)]
            if shorter[1] >= 0 and self._error(*shorter) <= allowed:
                span = shorter
                self._trim(span, 1, allowed)
        return span

    def _taps(self, before: int, after: int) -> Taps:
        taps, error = self._solve(before, after)
        late = min(self._error(self._most_before, after), error)
        return Taps(self._mixtures @ taps, before, error, error - late, late)


def shortest(fits: Sequence[BandFit]) -> list[Taps]:
    """Taps on one short span of lags, each within its tolerance or else 1 dB of its best."""
    span = fits[0]._shortest_span()
    waiting = list(fits[1:])
    while waiting := [fit for fit in waiting if fit._error(*span) > fit._allowed()]:
        worst = max(waiting, key=lambda fit: fit._error(*span) / fit._allowed())
        waiting.remove(worst)
        span = [max(pair) for pair in zip(span, worst._shortest_span())]
    return [fit._taps(*span) for fit in fits]
