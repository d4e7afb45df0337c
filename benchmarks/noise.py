"""Coloured cyclostationary noise against GNU Radio's white Gaussian source."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import analog, blocks, gr, tlblock
from gnuradio.tlblock.model.matrix import ChannelMatrix
from gnuradio.tlblock.noise.matrix import MatrixNoise

from .harness import SAMPLE_RATE, Row, Speed, Trial, call_trial, compare, random_channel, timed


def _source_trial(make: Callable[[], Any], items: int) -> Trial:
    def trial() -> Speed:
        top, head = gr.top_block(), blocks.head(8, items)
        top.connect(make(), head, blocks.null_sink(8))
        return timed(top.run, items, [head])

    return trial


def _power_db(make: Callable[[], Any]) -> float:
    """Over three cycles of 60 Hz, or five half cycles of 50."""
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(make(), blocks.head(8, int(SAMPLE_RATE / 20)), sink)
    top.run()
    return float(10 * np.log10(np.var(sink.data())))


def against_noise_source() -> Iterator[Row]:
    """Both have a variance of 1, but for the impulses of `home`."""
    theirs = partial(analog.noise_source_c, analog.GR_GAUSSIAN, 1)
    for name, mains_hz in (("cyclic", 50), ("cyclic", 60), ("home", 50)):
        noise = tlblock.Noise(name, SAMPLE_RATE, mains_hz, center_frequency=12e6, variance=1)
        ours = partial(tlblock.line_noise_cc, noise)
        powers = _power_db(ours), _power_db(theirs)
        yield compare(
            f"Noise, {name}, {mains_hz} Hz",
            _source_trial(ours, 30_000_000),
            "noise_source_c",
            _source_trial(theirs, 5_000_000),
            rounds=5,
            must_reach=3,
            note="power {:+.2f} dB, the peer's {:+.2f} dB".format(*powers),
            failed=name == "cyclic" and max(map(abs, powers)) > 0.1,
        )


def several_ports() -> Iterator[Row]:
    """The peer makes the same number of streams, but independent ones."""
    rows = [[random_channel(64, seed=2 * rx + tx) for tx in range(2)] for rx in range(2)]
    sources = {"noise_sources": {"in1": "cyclic", "in2": "cyclic"}}
    paths = ChannelMatrix.from_channels(rows, metadata=sources).replace(center_frequency=12e6)
    silence = np.zeros((2, 1 << 21), np.complex64)
    one = tlblock.Noise("cyclic", SAMPLE_RATE, center_frequency=12e6).stream()
    for name, matrix in (("", paths), (" and 2 appliances", paths.replace(appliances=paths))):
        stream = MatrixNoise.of(matrix, "cyclic", correlation=0.5).stream()
        yield compare(
            f"Noise, 2 correlated ports{name}",
            call_trial(partial(stream.add, silence), silence.shape[1]),
            "one port's noise, twice",
            call_trial(lambda: [one.add(row) for row in silence], silence.shape[1]),
        )
