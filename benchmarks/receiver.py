"""The whole receiver against GNU Radio's OFDM receiver, each on its own transmitter's signal."""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr, tlblock

from .harness import Row, Trial, block_trial, compare, random_channel, seconds, white

_FRAMES = 640
_PACKET_BYTES = 96


def _transmit(size: int, *chain: Any) -> np.ndarray:
    data = np.random.default_rng(1).integers(256, size=size).tolist()
    with tempfile.NamedTemporaryFile() as file:
        top, sink = gr.top_block(), blocks.file_sink(8, file.name)
        top.connect(blocks.vector_source_b(data), *chain, sink)
        top.run()
        sink.close()
        return np.fromfile(file.name, np.complex64)


def _at_25_db(y: np.ndarray, seed: int) -> np.ndarray:
    return y + np.float32(y.std() * 10 ** (-25 / 20)) * white(len(y), seed)


def _row(ofdm: Trial, rate: float, mains_hz: float) -> Row:
    settings = tlblock.LinkSettings(sample_rate=rate)
    # Whole patterns of frames, so that the signal can repeat without a seam.
    pattern = _transmit(64 * 1507, tlblock.link_transmitter(settings))[: 64 * 32_768]
    line = random_channel(16, mains_hz=mains_hz, sample_rate=rate).stream()
    receivers: list[Any] = []

    def trial() -> float:
        top = gr.top_block()
        receivers[:] = [tlblock.link_receiver(settings)]
        top.connect(blocks.file_source(8, recording.name), receivers[-1], blocks.null_sink(1))
        return _FRAMES * 32_768 / seconds(top.run)

    with tempfile.NamedTemporaryFile() as recording:
        for seed in range(_FRAMES // 64):
            recording.write(_at_25_db(line.process(pattern), seed).tobytes())
        recording.flush()
        label = f"Receiver, {rate / 1e6:g} MS/s, {mains_hz} Hz"
        row = compare(label, trial, "ofdm_rx", ofdm, must_reach=2)
    status = receivers[-1].status()
    row.accuracy_db, row.note = status["evm_db"], f"{status['frames']} of {_FRAMES} frames"
    row.failed |= status["frames"] < _FRAMES
    return row


def against_ofdm() -> Iterator[Row]:
    packets = blocks.stream_to_tagged_stream(1, 1, _PACKET_BYTES, "packet_length")
    y = _at_25_db(_transmit(2000 * _PACKET_BYTES, packets, digital.ofdm_tx(bps_payload=2)), 0)
    ofdm = block_trial(lambda: digital.ofdm_rx(bps_payload=2), y, len(y))
    for rate, mains_hz in ((2e6, 50), (2e6, 60), (20e6, 50)):
        yield _row(ofdm, rate, mains_hz)
