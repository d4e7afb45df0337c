"""The estimator against least squares on the paper's whole matrix Ψ."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from gnuradio import tlblock
from gnuradio.tlblock.estimation import estimate_matrix
from gnuradio.tlblock.model.matrix import ChannelMatrix

from .harness import Row, call_trial, compare, error_db, lagged, measure, random_channel, white


def against_lstsq() -> Iterator[Row]:
    count, order, memory, rate = 40_000, 8, 32, 2e6
    channel, x = random_channel(memory, order, sample_rate=rate), white(count)
    y = channel.apply(x) + 0.03 * white(count, 3)
    turns = channel.basis.evaluate(np.arange(count) * 50 / rate)
    psi = (turns[:, :, None] * lagged(x, memory)[:, None, :]).reshape(count, -1)
    ours = partial(tlblock.estimate_harmonics, x, y, rate, 50, memory, order)
    theirs = partial(np.linalg.lstsq, psi, y, rcond=None)
    yield compare(
        f"Estimator, {count} samples, M={order}, L={memory}",
        call_trial(ours, count),
        "numpy.linalg.lstsq",
        call_trial(theirs, count),
        rounds=3,
        must_reach=30,
        accuracy_db=error_db(ours().channel.coefficients.ravel(), theirs()[0]),
        note="the memory is the peer's",
    )


def one_period() -> Iterator[Row]:
    channel, x = random_channel(64), white(400_000)
    estimate = partial(tlblock.estimate_harmonics, x, channel.apply(x), 20e6, 50, 64, 35)
    accuracy = error_db(estimate().channel.coefficients, channel.coefficients)
    row = measure("Estimator, one period, M=35, L=64", call_trial(estimate, len(x)))
    row.accuracy_db, row.failed = accuracy, row.peak_mb > 1000
    yield row


def matrix_against_lstsq() -> Iterator[Row]:
    count, order, memory, rate = 40_000, 4, 16, 2e6
    paths = [random_channel(memory, order, sample_rate=rate, seed=seed) for seed in range(4)]
    matrix, x = ChannelMatrix.from_channels([paths[:2], paths[2:]]), white((2, count))
    y = matrix.apply(x) + 0.03 * white((2, count), 3)
    turns = matrix.basis.evaluate(np.arange(count) * 50 / rate)
    psi = np.einsum("km,tkl->ktml", turns, lagged(x, memory)).reshape(count, -1)
    ours = partial(estimate_matrix, x, y, rate, 50, memory, order)
    theirs = partial(np.linalg.lstsq, psi, y.T, rcond=None)
    yield compare(
        f"Estimator, 2×2, {count} samples, M={order}, L={memory}",
        call_trial(ours, count),
        "numpy.linalg.lstsq",
        call_trial(theirs, count),
        rounds=3,
        must_reach=10,
        accuracy_db=error_db(ours().matrix.coefficients.reshape(2, -1).T, theirs()[0]),
        note="the memory is the peer's",
    )
