"""The whole receiver against GNU Radio's OFDM receiver.

Each gets packets of the same size from its own transmitter, through the same line and noise, and
must deliver them. The peer has no code to decode, and takes the line for static.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr, tlblock

from .harness import Row, Speed, compare, timed

#: What a default frame of format 1 holds.
_PACKET_BYTES = 1507
_SNR = 10**2.5
# Silence lets the peer's delay lines give up their last packet.
_SILENCE = 4000


def _run(source: Any, chain: list[Any], item_size: int) -> tuple[bytes, Speed]:
    """The output, and runs a second."""
    with tempfile.NamedTemporaryFile() as file:
        top, sink = gr.top_block(), blocks.file_sink(item_size, file.name)
        top.connect(source, *chain, sink)
        speed = timed(top.run, 1, (source, sink))
        sink.close()
        return file.read(), speed


class _Link:
    """A recording of packets, and a trial that counts its samples or the bits that arrive."""

    def __init__(
        self, line: Any, noise: Any, packets: int, sender: list[Any], receiver: Callable[[], Any]
    ) -> None:
        data = np.random.default_rng(1).integers(256, size=packets * _PACKET_BYTES, dtype=np.uint8)
        x = np.frombuffer(_run(blocks.vector_source_b(data), sender, 8)[0], np.complex64)
        x = np.pad(x * np.float32(10 ** (-11 / 20) / x.std()), _SILENCE)
        self._recording = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self._recording.write(noise.stream().add(line.apply(x)).tobytes())
        self._recording.flush()
        self._sent, self._samples = self._packets(data.tobytes()), len(x)
        self._receiver = receiver
        #: The smallest share of the packets that any run got right.
        self.delivered = 1.0

    @staticmethod
    def _packets(data: bytes) -> set[bytes]:
        return {data[at : at + _PACKET_BYTES] for at in range(0, len(data), _PACKET_BYTES)}

    def trial(self, counts_bits: bool) -> Speed:
        got, speed = _run(blocks.file_source(8, self._recording.name), [self._receiver()], 1)
        right = len(self._packets(got) & self._sent)
        self.delivered = min(self.delivered, right / len(self._sent))
        items = 8 * _PACKET_BYTES * right if counts_bits else self._samples
        return Speed(items * speed.wall, items * speed.cpu)


def _line(rate: float, mains_hz: float) -> tuple[Any, Any]:
    line = tlblock.load_channel("home-typical", rate, mains_hz=mains_hz)
    return line, tlblock.Noise.of(line, "white", variance=10**-1.1 * line.power / _SNR)


def _row(
    label: str,
    line: Any,
    noise: Any,
    settings: Any,
    packets: int,
    counts_bits: bool = False,
    **more: Any,
) -> Row:
    sender, receiver = tlblock.link_transmitter(settings), partial(tlblock.link_receiver, settings)
    ours = _Link(line, noise, packets, [sender], receiver)
    lengths = blocks.stream_to_tagged_stream(1, 1, _PACKET_BYTES, "packet_length")
    ofdm = {"bps_payload": 2, "scramble_bits": True}
    sending = [lengths, digital.ofdm_tx(**ofdm)]
    theirs = _Link(line, noise, 300, sending, partial(digital.ofdm_rx, **ofdm))
    trials = [partial(link.trial, counts_bits) for link in (ours, theirs)]
    row = compare(label, trials[0], "ofdm_rx", trials[1], rounds=5, **more)
    row.note = f"delivered {ours.delivered:.1%}, the peer {theirs.delivered:.1%}"
    row.failed |= ours.delivered < 1
    return row


def against_ofdm() -> Iterator[Row]:
    for rate, mains_hz in ((2e6, 50), (2e6, 60), (20e6, 50)):
        label = f"Receiver, format 1, {rate / 1e6:g} MS/s, {mains_hz} Hz"
        settings = tlblock.LinkSettings(sample_rate=rate)
        yield _row(label, *_line(rate, mains_hz), settings, 400, must_reach=2)


def coded_against_ofdm() -> Iterator[Row]:
    line, noise = _line(2e6, 50)
    settings = tlblock.LinkSettings.for_plan(tlblock.make_link_plan(line, noise, frame_format=2))
    yield _row("Receiver, format 2, in Mb/s", line, noise, settings, 2000, counts_bits=True)
