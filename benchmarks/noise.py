"""Coloured cyclostationary noise against GNU Radio's white Gaussian source."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from gnuradio import analog, blocks, gr, tlblock

from .harness import SAMPLE_RATE, Row, Trial, compare, seconds


def _source_trial(make: Callable[[], Any], items: int) -> Trial:
    def trial() -> float:
        top = gr.top_block()
        top.connect(make(), blocks.head(8, items), blocks.null_sink(8))
        return items / seconds(top.run)

    return trial


def against_noise_source() -> Iterator[Row]:
    for name, mains_hz in (("cyclic", 50), ("cyclic", 60), ("home", 50)):
        noise = tlblock.Noise(name, SAMPLE_RATE, mains_hz, center_frequency=12e6)
        yield compare(
            f"Noise, {name}, {mains_hz} Hz",
            _source_trial(partial(tlblock.line_noise_cc, noise), 50_000_000),
            "noise_source_c",
            _source_trial(partial(analog.noise_source_c, analog.GR_GAUSSIAN, 1), 10_000_000),
            must_reach=3,
        )
