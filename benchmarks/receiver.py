"""The whole receiver against GNU Radio's OFDM receiver, each on its own transmitter's signal."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr, tlblock

from .harness import Row, block_trial, compare, random_channel, white

_FRAMES = 320
_PACKET_BYTES = 96


def _transmit(size: int, *chain: Any) -> np.ndarray:
    data = np.random.default_rng(1).integers(256, size=size).tolist()
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_b(data), *chain, sink)
    top.run()
    return np.array(sink.data(), np.complex64)


def _at_25_db(y: np.ndarray) -> np.ndarray:
    return y + np.float32(y.std() * 10 ** (-25 / 20)) * white(len(y), 3)


def against_ofdm() -> Iterator[Row]:
    packets = blocks.stream_to_tagged_stream(1, 1, _PACKET_BYTES, "packet_length")
    ofdm = _at_25_db(_transmit(2000 * _PACKET_BYTES, packets, digital.ofdm_tx(bps_payload=2)))
    # Whole patterns of frames, so that the signal can repeat without a seam.
    sent = np.tile(_transmit(64 * 1507, tlblock.link_transmitter())[: 64 * 32_768], _FRAMES // 64)
    for mains_hz in (50, 60):
        channel = random_channel(16, mains_hz=mains_hz, sample_rate=2e6)
        y = _at_25_db(channel.apply(sent))
        receivers = []

        def make(receivers: list[Any] = receivers) -> Any:
            receivers.append(tlblock.link_receiver())
            return receivers[-1]

        row = compare(
            f"Receiver, defaults, {mains_hz} Hz",
            block_trial(make, y, len(y)),
            "ofdm_rx",
            block_trial(lambda: digital.ofdm_rx(bps_payload=2), ofdm, len(ofdm)),
            must_reach=2,
        )
        status = receivers[-1].status()
        row.accuracy_db, row.note = status["evm_db"], f"{status['frames']} of {_FRAMES} frames"
        row.failed |= status["frames"] < _FRAMES
        yield row
