"""The equalizer against a banded Cholesky solve that is handed its normal equations."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import tlblock
from gnuradio.tlblock.estimation.blas import single_threaded_blas
from scipy import linalg

from .harness import (
    SIGNAL_LENGTH,
    Row,
    Trial,
    block_trial,
    call_trial,
    compare,
    error_db,
    random_channel,
    tracked_mains,
    white,
)

BLOCK, NOISE = 1024, 1e-3
_CHECKED_BLOCKS = 6


def received(channel: Any, block: int, blocks: int) -> np.ndarray:
    symbols = white((blocks, block - channel.memory), real=channel.is_real)
    y = channel.apply(np.pad(symbols, ((0, 0), (0, channel.memory))).ravel())
    return y + np.float32(NOISE**0.5) * white(len(y), 3, channel.is_real)


def _normal_equations(channel: Any, y: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
    tall = channel.tall(i, BLOCK)
    return tall.conj().T @ tall + NOISE * np.eye(tall.shape[1]), tall.conj().T @ y.reshape(
        -1, BLOCK
    )[i]


def _accuracy_db(channel: Any, y: np.ndarray) -> float:
    """The worst of some blocks across the cycle, against dense float64."""
    ours = tlblock.solve_tall(channel, y, BLOCK, channel.memory, NOISE).symbols
    chosen = np.linspace(0, len(ours) - 1, _CHECKED_BLOCKS).astype(int)
    return max(
        error_db(ours[i], np.linalg.solve(*_normal_equations(channel, y, i))) for i in chosen
    )


def _banded_cholesky(channel: Any, y: np.ndarray) -> Trial:
    matrix, right = _normal_equations(channel, y, 0)
    band = [np.pad(np.diag(matrix, -lag), (0, lag)) for lag in range(channel.memory + 1)]
    band, right = np.asfortranarray(band, y.dtype), right.astype(y.dtype)

    def solve() -> None:
        with single_threaded_blas():
            for _ in range(200):
                linalg.solveh_banded(band, right, lower=True, check_finite=False)

    return call_trial(solve, 200 * BLOCK)


def _row(label: str, channel: Any, tags: Any = (), threads: int = 1, **more: Any) -> Row:
    y = received(channel, BLOCK, SIGNAL_LENGTH // BLOCK)
    make = tlblock.tz_equalizer_ff if channel.is_real else tlblock.tz_equalizer_cc
    block = partial(make, channel, BLOCK, channel.memory, NOISE, threads=threads)
    items = int(channel.sample_rate / 2) // BLOCK * BLOCK
    return compare(
        f"Equalizer, P={BLOCK}, L={channel.memory}{label}",
        block_trial(block, y, items, tags),
        "solveh_banded",
        _banded_cholesky(channel, y),
        accuracy_db=_accuracy_db(channel, y),
        **more,
    )


def against_banded_cholesky() -> Iterator[Row]:
    yield _row("", random_channel(64), must_reach=10)
    at_60 = random_channel(64, mains_hz=60)
    yield _row(", 60 Hz tracked", at_60, tracked_mains(at_60), must_reach=10)
    yield _row(", 2 threads", random_channel(64), threads=2, must_reach=10)
    yield _row(", float", random_channel(64, real=True))
    yield _row(", 2 MS/s", random_channel(64, sample_rate=2e6))
