"""The emulator against stock blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio import blocks, filter, tlblock

from .harness import Row, block_trial, compare, error_db, flowgraph_trial, random_channel, white

ITEMS = 40_000_000


def accuracy_db(channel: Any) -> float:
    """Against the float64 Zadeh sum."""
    x = white(30_000, real=channel.is_real)
    turns = 2j * np.pi * np.arange(len(x)) * channel.mains_hz / channel.sample_rate
    exact = sum(
        np.exp(m * turns) * np.convolve(x, taps)[: len(x)]
        for m, taps in enumerate(channel.coefficients, -channel.basis.order)
    )
    return error_db(channel.apply(x), exact)


def against_filter_bank() -> Iterator[Row]:
    channel, signal = random_channel(64), white(1 << 16)

    def bank(top: Any, source: Any) -> Any:
        adder = blocks.add_cc()
        for port, taps in enumerate(channel.coefficients):
            hertz = (port - channel.basis.order) * channel.mains_hz
            rotator = blocks.rotator_cc(2 * np.pi * hertz / channel.sample_rate)
            top.connect(source, filter.fft_filter_ccc(1, taps), rotator, (adder, port))
        return adder

    yield compare(
        "Emulator, L=64",
        block_trial(lambda: tlblock.lptv_channel_cc(channel), signal, ITEMS),
        "71 stock filters",
        flowgraph_trial(bank, signal, ITEMS // 40),
        must_reach=20,
        accuracy_db=accuracy_db(channel),
    )
