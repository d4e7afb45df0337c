"""The estimator against least squares on the paper's whole matrix Ψ."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from gnuradio import tlblock

from .harness import Row, call_trial, compare, error_db, measure, random_channel, white


def against_lstsq() -> Iterator[Row]:
    count, order, memory, rate = 40_000, 8, 32, 2e6
    channel, x = random_channel(memory, order, sample_rate=rate), white(count)
    y = channel.apply(x) + 0.03 * white(count, 3)
    lagged = np.lib.stride_tricks.sliding_window_view(np.pad(x, (memory, 0)), memory + 1)[:, ::-1]
    turns = channel.basis.evaluate(np.arange(count) * 50 / rate)
    psi = (turns[:, :, None] * lagged[:, None, :]).reshape(count, -1)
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
