"""Whether training can identify a model, and why not."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from .statistics import Statistics

# Limits on the condition numbers of Gram matrices, which are the squares of those of Ψ.
_MAX_COVERAGE_CONDITION = 1e8
_MAX_TAP_CONDITION = 1e12
_MAX_VARIANCE_INFLATION = 1e12
# A fit says nothing of the phases between bursts, so a chosen order needs far better coverage.
_CHOSEN_COVERAGE_CONDITION = 1e4


class UnidentifiableError(ValueError):
    """The training cannot tell all the channel's coefficients apart."""


def require_identifiable(statistics: Statistics, memory: int, order: int) -> None:
    """Raise UnidentifiableError, with the cause, unless the training supports this model."""
    unknowns = (2 * order + 1) * (memory + 1)
    if statistics.effective_count <= unknowns:
        raise UnidentifiableError(
            f"too few samples: memory {memory} and order {order} have {unknowns} coefficients, "
            f"but the training gives only {statistics.effective_count:.0f} usable samples"
        )
    if not statistics.gram[0, 0, 0].real > np.sqrt(np.finfo(float).tiny):
        raise UnidentifiableError("the sent signal is silent throughout the training in use")
    condition = _tap_condition(statistics, memory)
    if condition > _MAX_TAP_CONDITION:
        raise UnidentifiableError(
            f"the sent signal is too narrow in band to resolve {memory + 1} taps (condition "
            f"{condition:.1e}, at most {_MAX_TAP_CONDITION:.0e}): widen it or lower the memory"
        )
    condition = _coverage_condition(statistics, order)
    if condition > _MAX_COVERAGE_CONDITION:
        raise UnidentifiableError(
            f"the training covers too little of the mains cycle, or revisits too few phases, for "
            f"order {order} (condition {condition:.1e}, at most {_MAX_COVERAGE_CONDITION:.0e}): "
            f"spread it over at least {2 * order + 1} phases of the whole cycle or lower the order"
        )


def is_resolved(inverse_diagonal: np.ndarray, statistics: Statistics) -> bool:
    """False if a solution shows Ψ to be singular although band and coverage each suffice."""
    return bool(inverse_diagonal.max() * statistics.gram[0, 0, 0].real < _MAX_VARIANCE_INFLATION)


def jointly_unidentifiable(memory: int, order: int) -> UnidentifiableError:
    return UnidentifiableError(
        f"the training cannot identify memory {memory} together with order {order}: it must fill "
        f"the band at each of at least {2 * order + 1} phases of the mains cycle"
    )


def largest_memory(statistics: Statistics, limit: int, order: int) -> int:
    """The longest memory up to `limit` that is worth trying."""
    limit = min(limit, int(statistics.effective_count / 2) // (2 * order + 1) - 1)
    if limit > 0 and _tap_condition(statistics, limit) <= _MAX_TAP_CONDITION:
        return limit
    return bisect_left(
        range(1, limit + 1), True, key=lambda n: _tap_condition(statistics, n) > _MAX_TAP_CONDITION
    )


def largest_order(statistics: Statistics) -> int:
    """The highest order that is worth trying."""
    harmonics = int(statistics.effective_count / 2) // (statistics.memory + 1)
    return bisect_left(
        range(1, min(statistics.order, (harmonics - 1) // 2) + 1),
        True,
        key=lambda n: _coverage_condition(statistics, n) > _CHOSEN_COVERAGE_CONDITION,
    )


def _tap_condition(statistics: Statistics, memory: int) -> float:
    return _condition(statistics.gram[0, : memory + 1, : memory + 1])


def _coverage_condition(statistics: Statistics, order: int) -> float:
    power = statistics.gram[: 2 * order + 1, 0, 0]
    harmonic = np.arange(len(power))
    return _condition(power[abs(harmonic[:, None] - harmonic)])


def _condition(upper_triangle: np.ndarray) -> float:
    eigenvalues = np.linalg.eigvalsh(upper_triangle, "U")
    return float(eigenvalues[-1] / eigenvalues[0]) if eigenvalues[0] > 0 else np.inf
