"""The equalizer against a banded Cholesky solve that is handed its normal equations."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import tlblock
from scipy import linalg

from .harness import (
    SIGNAL_LENGTH,
    Mains,
    Row,
    Trial,
    block_trial,
    call_trial,
    compare,
    error_db,
    one_block,
    output_of,
    random_channel,
    white,
)

#: The noise is relative to the channel's power.
BLOCK, NOISE = 1024, 1e-3
#: What the equalizer promises, and what single precision leaves of the peer's solve.
WORST_DB = -60
CHECKED_BLOCKS = 6


def heard(channel: Any, symbols: np.ndarray, phase: float = 0) -> np.ndarray:
    """Rows of symbols, with their trailing zeros, through the channel and its noise."""
    y = channel.apply(np.pad(symbols, ((0, 0), (0, channel.memory))).ravel(), phase)
    return y + np.float32((NOISE * channel.power) ** 0.5) * white(len(y), 3, channel.is_real)


def received(channel: Any, block: int, blocks: int, phase: float = 0) -> np.ndarray:
    return heard(channel, white((blocks, block - channel.memory), real=channel.is_real), phase)


def tall_matrix(channel: Any, i: int, block: int, mains: Mains) -> np.ndarray:
    taps = mains.taps(channel, i * block + np.arange(block))
    sent, lag = np.indices((block - channel.memory, channel.memory + 1))
    tall = np.zeros((block, len(sent)), taps.dtype)
    tall[sent + lag, sent] = taps[sent + lag, lag]
    return tall


def normal_equations(
    tall: np.ndarray, y: np.ndarray, noise: float, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """The `width` lower diagonals, and the right side."""
    normal = tall.conj().T @ tall + noise * np.eye(tall.shape[1])
    return np.array([np.pad(np.diag(normal, -n), (0, n)) for n in range(width)]), tall.conj().T @ y


def banded_cholesky(equations: list[Any], kind: Any, repeats: int) -> tuple[Trial, list[Any]]:
    """A trial in the samples' own precision, and its solutions."""
    narrow = [(np.asfortranarray(band, kind), right.astype(kind)) for band, right in equations]

    def solve() -> list[Any]:
        return [linalg.solveh_banded(*each, lower=True, check_finite=False) for each in narrow]

    trial = call_trial(lambda: [solve() for _ in range(repeats)], repeats * len(narrow) * BLOCK)
    return trial, solve()


def worst_error_db(solutions: Any, equations: list[Any]) -> float:
    exact = (linalg.solveh_banded(*each, lower=True) for each in equations)
    return max(map(error_db, solutions, exact))


def _row(label: str, channel: Any, tracked: bool = False, threads: int = 1, **more: Any) -> Row:
    """Both are checked on some blocks across the cycle, and the peer is timed on those."""
    count, guard, noise = SIGNAL_LENGTH // BLOCK, channel.memory, NOISE * channel.power
    mains = Mains.of(channel, tracked)
    y = received(channel.replace(mains_hz=mains.hertz), BLOCK, count, mains.phase)
    make = tlblock.tz_equalizer_ff if channel.is_real else tlblock.tz_equalizer_cc
    block = partial(make, channel, BLOCK, guard, noise, threads=threads)
    ours = output_of(one_block(block), y, mains.tags()).reshape(count, -1)
    chosen = np.linspace(0, count - 1, CHECKED_BLOCKS).astype(int)
    equations = [
        normal_equations(tall_matrix(channel, i, BLOCK, mains), row, noise, guard + 1)
        for i, row in zip(chosen, y.reshape(count, -1)[chosen])
    ]
    peer, theirs = banded_cholesky(equations, y.dtype, 30)
    return compare(
        f"Equalizer, {label}L={guard}, {channel.sample_rate / 1e6:g} MS/s",
        block_trial(block, y, len(y) * (24 if channel.sample_rate > 1e7 else 6), mains.tags()),
        "solveh_banded",
        peer,
        accuracy_db=worst_error_db(ours[chosen], equations),
        peer_accuracy_db=worst_error_db(theirs, equations),
        worst_db=WORST_DB,
        **more,
    )


def against_banded_cholesky() -> Iterator[Row]:
    yield _row("", random_channel(64), must_reach=25)
    yield _row("", random_channel(64, sample_rate=2e6), must_reach=10)
    yield _row("60 Hz tracked, ", random_channel(64, mains_hz=60), tracked=True)
    yield _row("float, ", random_channel(64, real=True))
    yield _row("2 threads against 1, ", random_channel(64), threads=2)


def presets() -> Iterator[Row]:
    yield _row("cenelec-a, ", tlblock.load_channel("cenelec-a"))
    for name in ("home-typical", "home-bad"):
        for rate in (2e6, 20e6):
            yield _row(f"{name}, ", tlblock.load_channel(name, rate))
