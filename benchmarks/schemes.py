"""The precoders, the feedback equalizer and soft outputs, against NumPy or the plain equalizer."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import tlblock
from gnuradio.tlblock.modem import qam
from scipy import fft, linalg

from .equalizer import CHECKED_BLOCKS, NOISE, WORST_DB, heard, received, tall_matrix
from .harness import (
    SIGNAL_LENGTH,
    Mains,
    Row,
    block_trial,
    compare,
    error_db,
    flowgraph_trial,
    one_block,
    output_of,
    random_channel,
    white,
)
from .kernels import repeated

BLOCK, GUARD = 256, 32
WIDTH = BLOCK - GUARD


def precoders() -> Iterator[Row]:
    """The peers pay for no scheduler, and find their blocks sorted into slots."""
    channel = random_channel(GUARD)
    scheme = tlblock.Scheme.eigenmodes(channel, BLOCK, GUARD)
    symbols = white((scheme.slots, 98, WIDTH))
    transposed = np.ascontiguousarray(scheme.matrices.transpose(0, 2, 1))
    for name, own, peer, theirs, must_reach in (
        ("eigenmodes", scheme, "numpy.matmul", lambda x: x @ transposed, 1),
        ("OFDM", "ofdm", "scipy.fft.ifft", partial(fft.ifft, norm="ortho"), None),
    ):
        make = partial(tlblock.tz_precoder_cc, BLOCK, GUARD, scheme=own)
        # These blocks lie in the first slot.
        exact = theirs(symbols.astype(complex))[0, :90]
        ours = output_of(one_block(make), symbols.ravel()).reshape(-1, BLOCK)[:90, :WIDTH]
        yield compare(
            f"Precoder, {name}, P={BLOCK}",
            block_trial(make, symbols.ravel(), 20_000_000),
            peer,
            repeated(partial(theirs, symbols), symbols.size, 2e7),
            must_reach=must_reach,
            accuracy_db=error_db(ours, exact),
            peer_accuracy_db=error_db(theirs(symbols)[0, :90], exact),
            worst_db=-100,
        )


def equalizers() -> Iterator[Row]:
    channel = random_channel(GUARD)
    y, layout = received(channel, BLOCK, 1562), (channel, BLOCK, GUARD)
    tags = Mains.of(channel).tags()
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

    modes = tlblock.Scheme.eigenmodes(*layout)
    for name, trial in (
        ("OFDM", block_trial(partial(linear, scheme="ofdm"), y, 5_000_000, tags)),
        ("eigenmodes", block_trial(partial(linear, scheme=modes), y, 5_000_000, tags)),
        ("OFDM to soft bits", flowgraph_trial(soft, y, 5_000_000, tags)),
    ):
        yield compare(
            f"Equalizer, {name}, P={BLOCK}",
            trial,
            "single carrier",
            block_trial(linear, y, 5_000_000, tags),
        )


def _exact_outputs(tall: np.ndarray, y: np.ndarray, sent: np.ndarray, noise: float) -> Any:
    """In float64: the feedback equalizer's when every decision is right, and the linear one's."""
    factor = linalg.cholesky(tall.conj().T @ tall + noise * np.eye(len(sent)))
    matched = linalg.solve_triangular(factor, tall.conj().T @ y, trans="C")
    pivots = np.diag(factor).real
    fed_back = (matched - np.triu(factor, 1) @ sent) / (pivots - noise / pivots)
    return fed_back, linalg.solve_triangular(factor, matched)


def _feedback_row(label: str, channel: Any, **more: Any) -> Row:
    guard, noise = channel.memory, NOISE * channel.power
    count = SIGNAL_LENGTH // BLOCK
    bits = np.random.default_rng(1).integers(2, size=4 * count * (BLOCK - guard))
    sent = qam.modulate(bits, 4).reshape(count, -1)
    y, layout = heard(channel, sent), (channel, BLOCK, guard)
    makers = (
        partial(tlblock.tz_feedback_equalizer_cc, *layout, "16qam", noise),
        partial(tlblock.tz_equalizer_cc, *layout, noise),
    )
    chosen = np.linspace(0, count - 1, CHECKED_BLOCKS).astype(int)
    rows, mains = y.reshape(count, -1), Mains.of(channel)
    exact = [
        _exact_outputs(tall_matrix(channel, i, BLOCK, mains), rows[i], sent[i], noise)
        for i in chosen
    ]
    ours, theirs = (
        max(map(error_db, output_of(one_block(make), y).reshape(count, -1)[chosen], wanted))
        for make, wanted in zip(makers, zip(*exact))
    )
    return compare(
        f"Decision feedback, {label}L={guard}, {channel.sample_rate / 1e6:g} MS/s",
        block_trial(makers[0], y, 3_200_000, mains.tags()),
        "our linear equalizer",
        block_trial(makers[1], y, 9_600_000, mains.tags()),
        accuracy_db=ours,
        peer_accuracy_db=theirs,
        worst_db=WORST_DB,
        **more,
    )


def feedback() -> Iterator[Row]:
    yield _feedback_row("", random_channel(GUARD), must_reach=0.2)
    yield _feedback_row("", random_channel(GUARD, sample_rate=2e6), must_reach=0.2)
    for name in ("home-typical", "home-bad"):
        yield _feedback_row(f"{name}, ", tlblock.load_channel(name, 2e6), must_reach=0.2)
