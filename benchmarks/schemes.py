"""The precoders, the feedback equalizer and soft outputs, against NumPy or the plain equalizer."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import tlblock
from gnuradio.tlblock.estimation.blas import single_threaded_blas
from scipy import fft

from .equalizer import NOISE, received
from .harness import Row, block_trial, compare, flowgraph_trial, random_channel, white
from .kernels import repeated

BLOCK, GUARD = 256, 32
WIDTH = BLOCK - GUARD


def precoders() -> Iterator[Row]:
    scheme = tlblock.Scheme.eigenmodes(random_channel(GUARD), BLOCK, GUARD)
    # A mains cycle of blocks, already sorted into their slots.
    symbols = white((scheme.slots, 98, WIDTH))
    transposed = np.ascontiguousarray(scheme.matrices.transpose(0, 2, 1))

    def product() -> None:
        with single_threaded_blas():
            np.matmul(symbols, transposed)

    for name, own, peer, theirs, must_reach in (
        ("eigenmodes", scheme, "numpy.matmul", product, 1),
        ("OFDM", "ofdm", "scipy.fft.ifft", partial(fft.ifft, symbols), None),
    ):
        make = partial(tlblock.tz_precoder_cc, BLOCK, GUARD, scheme=own)
        yield compare(
            f"Precoder, {name}, P={BLOCK}",
            block_trial(make, symbols.ravel(), 20_000_000),
            peer,
            repeated(theirs, symbols.size, 2e7),
            must_reach=must_reach,
        )


def equalizers() -> Iterator[Row]:
    channel = random_channel(GUARD)
    y, layout = received(channel, BLOCK, 1562), (channel, BLOCK, GUARD)
    linear = partial(tlblock.tz_equalizer_cc, *layout, NOISE)
    noise = tlblock.Noise.of(channel, "cyclic")

    def soft(top: Any, source: Any) -> Any:
        equalizer, demapper = (
            linear(unbiased=True, scheme="ofdm", noise=noise),
            tlblock.soft_demapper("16qam"),
        )
        top.connect(source, equalizer, demapper)
        top.connect((equalizer, 1), (demapper, 1))
        return demapper

    feedback = partial(tlblock.tz_feedback_equalizer_cc, *layout, "16qam", NOISE)
    modes = tlblock.Scheme.eigenmodes(*layout)
    for name, trial in (
        ("OFDM", block_trial(partial(linear, scheme="ofdm"), y, 5_000_000)),
        ("eigenmodes", block_trial(partial(linear, scheme=modes), y, 5_000_000)),
        ("OFDM to soft bits", flowgraph_trial(soft, y, 5_000_000)),
        ("decision feedback", block_trial(feedback, y, 500_000)),
    ):
        yield compare(
            f"Equalizer, {name}, P={BLOCK}",
            trial,
            "single carrier",
            block_trial(linear, y, 5_000_000),
            rounds=3,
        )
