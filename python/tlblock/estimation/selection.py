"""Choice of memory and order from the data, by the final prediction error."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from .identifiability import is_resolved, largest_order
from .noise import Whitener
from .solvers import Solution, dense_matrix, explained_by_column, solve_nested
from .statistics import Statistics

_PATIENCE = 2  # orders tried beyond the best: rectifier loads leave every odd harmonic empty
_RESIDUAL_FLOOR = 1e-10  # of the received energy; below it lies the rounding of the statistics
_MEMORY_SEARCH_UNKNOWNS = 1200


def score(misfit: Any, unknowns: Any, step: int, inflation: Any = 0.0) -> np.ndarray:
    """The error that a model promises, in noise variances and up to a constant. Every estimator
    here chooses its sizes by it.

    Args:
        misfit: the energy left unexplained, plus the noise that the `unknowns` have absorbed.
        step: the number of unknowns between neighbouring candidates.
        inflation: the coefficients' error, where poor coverage makes it more than `unknowns`.
    """
    # Akaike's price of 1 is met by chance too often when a step adds only a few unknowns. What
    # chance explains of a step scatters by √step, so a step must pay six deviations.
    price = max(1.0, 6 / np.sqrt(step))
    return np.asarray(misfit + price * unknowns + np.maximum(inflation - unknowns, 0))


def best_candidate(
    misfits: np.ndarray, unknowns: np.ndarray, inflations: Any = 0.0, slack: float = 0.0
) -> int:
    """The first of ever larger models whose `score` is within `slack` of the best."""
    step = int(unknowns[1] - unknowns[0]) if len(unknowns) > 1 else 1
    scores = score(misfits, unknowns, step, inflations)
    return int(np.argmax(scores <= scores.min() + slack))


def choose_order(statistics: Statistics) -> Solution:
    """The least-squares solution of the best order; higher ones are tried only while they pay."""
    statistics = statistics.cropped(statistics.memory, largest_order(statistics))
    taps = statistics.columns
    solutions = solve_nested(statistics.gram, statistics.cross)
    best = next(solutions)
    best_score = score(_misfit(statistics, best.explained, taps), taps, 2 * taps)
    # Weighted, so that a weak transmitter's errors do not hide the others'.
    weights = np.resize(statistics.sent_energies, taps)
    error_per_harmonic = (best.inverse_diagonal @ weights).sum()
    with suppress(np.linalg.LinAlgError):
        for solution in solutions:
            if not is_resolved(solution.inverse_diagonal, statistics):
                break
            # Between sparse bursts the error grows faster than the number of unknowns.
            inflation = taps * (solution.inverse_diagonal @ weights).sum() / error_per_harmonic
            size = solution.inverse_diagonal.size
            own = score(_misfit(statistics, solution.explained, size), size, 2 * taps, inflation)
            if own < best_score:
                best, best_score = solution, own
            if (
                solution.order >= best.order + _PATIENCE
                and _outlook(statistics, solution) >= best_score
            ):
                break
    return best


def choose_memory(statistics: Statistics, solution: Solution, whitener: Whitener) -> int:
    """The best memory, given the least-squares solution for the longest."""
    order, taps = solution.order, statistics.memory + 1 - whitener.memory
    lag = statistics.transmitters  # columns to a sample of delay
    searched = min(order, max(0, (_MEMORY_SEARCH_UNKNOWNS // (taps * lag) - 1) // 2))
    low = statistics.cropped(statistics.memory, searched)
    maps = whitener.maps(taps - 1, searched)
    cross = low.cross
    if searched < order:
        # Left in, the higher harmonics would act as noise on the lower ones.
        kept = solution.coefficients[order - searched : order + searched + 1]
        cross = np.tensordot(dense_matrix(low.gram), kept)
    explained = explained_by_column(dense_matrix(low.gram, maps), whitener.project(cross, maps))
    if searched < order:
        # They are judged one coefficient at a time, which needs no large matrix.
        gains = (np.abs(solution.coefficients.T) ** 2 / solution.inverse_diagonal.T).T
        gains[order - searched : order + searched + 1] = 0
        explained = explained + np.cumsum(gains.sum(axis=0), axis=0)[whitener.memory :]
        explained += solution.explained - explained[-1]
    unknowns = (2 * order + 1) * lag * np.arange(1, taps + 1)
    return best_candidate(_misfit(statistics, explained[lag - 1 :: lag], unknowns), unknowns)


def _misfit(statistics: Statistics, explained: Any, unknowns: Any) -> np.ndarray:
    """For `score`, where the noise variance is not known. It is the mean over the receivers, each
    in its own noise: a sum would overrate chance gains where their noise is correlated."""
    count, energies = statistics.effective_count, statistics.energies
    floor = np.maximum(_RESIDUAL_FLOOR * energies, np.finfo(float).tiny)
    logs = np.log(np.maximum(energies - explained, floor))
    logs = logs.mean(axis=-1) if np.ndim(energies) else logs
    return np.asarray(count * (logs - np.log(np.maximum(count - unknowns, 1))))


def _outlook(statistics: Statistics, solution: Solution) -> float:
    """The best score that higher orders promise, were their harmonics orthogonal to the rest."""
    top, (size, taps) = statistics.order, solution.inverse_diagonal.shape
    order = size // 2
    if order == top:
        return np.inf
    cross = statistics.cross.reshape(2 * top + 1, taps, -1)
    coefficients = solution.coefficients.reshape(size, taps, -1)
    above, below = cross[top + order + 1 :].copy(), cross[top - order - 1 :: -1].copy()
    for distance in range(1, size + 1):
        blocks = statistics.gram[distance : distance + len(above)]
        above -= (coefficients[-distance].conj().T @ blocks).conj().swapaxes(1, 2)
        below -= blocks @ coefficients[distance - 1]
    left = np.concatenate([above, below]).swapaxes(0, 1).reshape(taps, -1)
    gains = (left.conj() * np.linalg.solve(statistics.gram[0], left)).real.sum(axis=0)
    gains = gains.reshape(2, len(above), *statistics.cross.shape[2:]).sum(axis=0)
    explained = solution.explained + np.cumsum(gains, axis=0)
    unknowns = (size + 2 * np.arange(1, len(above) + 1)) * taps
    return float(score(_misfit(statistics, explained, unknowns), unknowns, 2 * taps).min())
