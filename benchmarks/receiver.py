"""The whole receiver against GNU Radio's OFDM receiver.

Each gets packets of the same size from its own transmitter, through the same line and noise, and
must deliver them. The peer has no code to decode, and takes the line for static.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr, tlblock

from .harness import SAMPLE_RATE, Row, Speed, compare, timed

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
        data = np.random.default_rng(1).bytes(packets * _PACKET_BYTES)
        with tempfile.NamedTemporaryFile() as file:
            file.write(data)
            file.flush()
            x = np.frombuffer(_run(blocks.file_source(1, file.name), sender, 8)[0], np.complex64)
        x = np.pad(x * np.float32(10 ** (-11 / 20) / x.std()), _SILENCE)
        self._recording = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self._recording.write(noise.stream().add(line.apply(x)).tobytes())
        self._recording.flush()
        self._sent, self._samples = self._packets(data), len(x)
        self._receiver = receiver
        #: The smallest share of the packets that any run got right.
        self.delivered = 1.0

    @staticmethod
    def _packets(data: bytes) -> set[bytes]:
        return {data[at : at + _PACKET_BYTES] for at in range(0, len(data), _PACKET_BYTES)}

    def trial(self) -> Speed:
        got, speed = _run(blocks.file_source(8, self._recording.name), [self._receiver()], 1)
        right = len(self._packets(got) & self._sent)
        self.delivered = min(self.delivered, right / len(self._sent))
        return Speed(self._samples * speed.wall, self._samples * speed.cpu)

    def trial_on_one_core(self) -> Speed:
        """The flowgraph's threads inherit the core, and the receiver sees no other."""
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(cores)})
        try:
            return self.trial()
        finally:
            os.sched_setaffinity(0, cores)


def home(rate: float, mains_hz: float) -> tuple[Any, Any]:
    line = tlblock.load_channel("home-typical", rate, mains_hz=mains_hz)
    return line, tlblock.Noise.of(line, "white", variance=10**-1.1 * line.power / _SNR)


def _ours(line: Any, noise: Any, settings: Any, packets: int) -> _Link:
    sender, receiver = tlblock.link_transmitter(settings), partial(tlblock.link_receiver, settings)
    return _Link(line, noise, packets, [sender], receiver)


def peer(line: Any, noise: Any) -> _Link:
    lengths = blocks.stream_to_tagged_stream(1, 1, _PACKET_BYTES, "packet_length")
    ofdm = {"bps_payload": 2, "scramble_bits": True}
    sending = [lengths, digital.ofdm_tx(**ofdm)]
    return _Link(line, noise, 300, sending, partial(digital.ofdm_rx, **ofdm))


def _row(label: str, ours: _Link, theirs: _Link, must_by_cpu: float = 0) -> Row:
    """The peer spreads over both cores, so only CPU time compares like with like."""
    row = compare(label, ours.trial, "ofdm_rx", theirs.trial, rounds=5)
    row.note = f"delivered {ours.delivered:.1%}, the peer {theirs.delivered:.1%}"
    row.failed = ours.delivered < 1 or (row.cpu_ratio or 0) < must_by_cpu
    return row


def against_ofdm() -> Iterator[Row]:
    for rate, mains_hz in ((2e6, 50), (2e6, 60), (20e6, 50)):
        label, path = f"Format 1, {rate / 1e6:g} MS/s, {mains_hz} Hz", home(rate, mains_hz)
        ours = _ours(*path, tlblock.LinkSettings(sample_rate=rate), 400)
        yield _row(label, ours, peer(*path), must_by_cpu=2 if rate > 2e6 else 1.6)


def coded_against_ofdm() -> Iterator[Row]:
    """Two seconds of signal each, from a cold start; and a tenth of one, which is all cold start."""
    path = home(SAMPLE_RATE, 50)
    planned = tlblock.LinkSettings.for_plan(tlblock.make_link_plan(*path, frame_format=2))
    robust, theirs = tlblock.LinkSettings(sample_rate=SAMPLE_RATE, frame_format=2), peer(*path)
    for label, settings, packets, must in (
        ("a plan", planned, 20_000, 2),
        ("robust", robust, 900, 2.5),
    ):
        ours = _ours(*path, settings, packets)
        yield _row(f"Format 2, {label}", ours, theirs, must)
        row = compare("The same on two cores", ours.trial, "one", ours.trial_on_one_core, rounds=5)
        row.failed = settings is planned and (row.ratio or 0) < 1.6
        yield row
        yield _row("The same, its first 0.1 s", _ours(*path, settings, packets // 20), theirs)
