"""The emulator against stock blocks."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, filter, gr, tlblock
from gnuradio.tlblock.model.matrix import ChannelMatrix

from .harness import (
    SIGNAL_LENGTH,
    Attach,
    Mains,
    Row,
    Speed,
    Trial,
    call_trial,
    compare,
    error_db,
    filtered,
    flowgraph_trial,
    one_block,
    output_of,
    random_channel,
    source_of,
    timed,
    white,
)

#: Enough that the first mains cycle, in which the emulator fills its tables, takes under 3 %.
ITEMS = 120_000_000
#: The emulator's default accuracy.
WORST_DB = -80
#: The most that a square matrix with this many ports may cost, in single paths.
MATRIX_COSTS = {2: 3, 4: 9}
#: Shorter channels are filtered tap by tap, with no transforms to share.
FFT_MEMORY = 7
#: About what the scheduler hands a block.
CHUNK = 16384


def _accuracy_db(y: np.ndarray, channel: Any, x: np.ndarray, mains: Mains) -> float:
    """At samples across a mains cycle, but short of the end, which `fft_filter` holds back."""
    samples = np.arange(0, len(x) - 4096, 13)
    return error_db(y[samples], filtered(channel, x, samples, mains))


def _compare(
    label: str,
    channel: Any,
    peer: str,
    theirs: Attach,
    peer_items: int,
    tracked: bool = False,
    peer_mains: Mains | None = None,
    **more: Any,
) -> Row:
    """`peer_mains` is what the peer's output is checked against, if not the same as ours."""
    mains = Mains.of(channel, tracked)
    tags = mains.tags() if tracked else ()
    make = tlblock.lptv_channel_ff if channel.is_real else tlblock.lptv_channel_cc
    ours, x = one_block(partial(make, channel)), white(SIGNAL_LENGTH, real=channel.is_real)
    return compare(
        f"Emulator, {label}L={channel.memory}, {channel.sample_rate / 1e6:g} MS/s",
        flowgraph_trial(ours, x, ITEMS, tags),
        peer,
        flowgraph_trial(theirs, x, peer_items, tags),
        accuracy_db=_accuracy_db(output_of(ours, x, tags), channel, x, mains),
        peer_accuracy_db=_accuracy_db(output_of(theirs, x), channel, x, peer_mains or mains),
        worst_db=WORST_DB,
        **more,
    )


def _against_one_filter(label: str, channel: Any, **more: Any) -> Row:
    """The peer has the taps of phase 0."""
    make = filter.fft_filter_fff if channel.is_real else filter.fft_filter_ccc
    theirs = one_block(partial(make, 1, channel.taps().tolist()))
    return _compare(label, channel, make.__name__, theirs, ITEMS, peer_mains=Mains(0, 0), **more)


def against_static_filter() -> Iterator[Row]:
    for memory in (64, 256):
        yield _against_one_filter("", random_channel(memory), must_reach=0.9)
    yield _against_one_filter("", random_channel(64, sample_rate=2e6), must_reach=0.6)
    yield _against_one_filter("60 Hz tracked, ", random_channel(64, mains_hz=60), tracked=True)
    yield _against_one_filter("float, ", random_channel(64, real=True))
    yield _against_one_filter("", random_channel(4))
    yield _against_one_filter("", random_channel(16, sample_rate=400e3))


def presets() -> Iterator[Row]:
    yield _against_one_filter("cenelec-a, ", tlblock.load_channel("cenelec-a"), must_reach=0.8)
    for name in ("home-typical", "home-bad"):
        for rate in (2e6, 20e6):
            yield _against_one_filter(f"{name}, ", tlblock.load_channel(name, rate))


def two_threads() -> Iterator[Row]:
    """The most that splitting a stream could gain: two emulators that share nothing take half each."""
    for memory, rate in ((64, 20e6), (256, 20e6), (64, 2e6)):
        make = partial(tlblock.lptv_channel_cc, random_channel(memory, sample_rate=rate))
        x = white(SIGNAL_LENGTH)

        def halves(make: Any = make, x: np.ndarray = x) -> Speed:
            top = gr.top_block()
            for _ in range(2):
                top.connect(
                    source_of(x, True), blocks.head(8, ITEMS // 2), make(), blocks.null_sink(8)
                )
            return timed(top.run, ITEMS)

        row = compare(
            f"Two emulators, L={memory}, {rate / 1e6:g} MS/s",
            halves,
            "one",
            flowgraph_trial(one_block(make), x, ITEMS),
        )
        row.cpu_speed = row.cpu_ratio = None
        yield row


def against_filter_bank() -> Iterator[Row]:
    channel = random_channel(64)

    def bank(top: Any, source: Any) -> Any:
        adder = blocks.add_cc()
        for port, taps in enumerate(channel.coefficients):
            hertz = (port - channel.basis.order) * channel.mains_hz
            rotator = blocks.rotator_cc(2 * np.pi * hertz / channel.sample_rate)
            top.connect(source, filter.fft_filter_ccc(1, taps), rotator, (adder, port))
        return adder

    yield _compare("", channel, "71 stock filters", bank, ITEMS // 60, rounds=3, must_reach=40)


def _kernel_trial(line: Any, rows: tuple[int, ...]) -> Trial:
    """Ten mains periods, so that the tables of every cell are read from wherever they fit."""
    stream, x = line.stream(real=line.is_real), white((*rows, CHUNK), real=line.is_real)
    chunks = 10 * SIGNAL_LENGTH // CHUNK

    def work() -> None:
        for _ in range(chunks):
            stream.process(x)

    return call_trial(work, chunks * CHUNK)


def _matrix_against_one_path(ports: int, memory: int, real: bool) -> Row:
    seeds = np.arange(ports**2).reshape(ports, ports) + 2
    paths = [[random_channel(memory, real=real, seed=seed) for seed in row] for row in seeds]
    matrix = ChannelMatrix.from_channels(paths)
    x = white(SIGNAL_LENGTH, real=real)
    y = matrix.apply([x, *[0 * x] * (ports - 1)])[0]
    row = compare(
        f"Emulator, {ports}×{ports}, L={memory}{', float' if real else ''}",
        _kernel_trial(matrix, (ports,)),
        "one path",
        _kernel_trial(paths[0][0], ()),
        must_reach=1 / MATRIX_COSTS[ports] if memory >= FFT_MEMORY else None,
        accuracy_db=_accuracy_db(y, paths[0][0], x, Mains.of(matrix)),
        worst_db=WORST_DB,
    )
    row.note = f"costs {1 / (row.cpu_ratio or np.nan):.1f}× one path"
    return row


def matrix_against_one_path() -> Iterator[Row]:
    """The kernels alone: in a flowgraph, the sources' and sinks' work would hide the growth."""
    for memory, real in ((64, False), (256, False), (64, True), (4, False)):
        for ports in MATRIX_COSTS:
            yield _matrix_against_one_path(ports, memory, real)
