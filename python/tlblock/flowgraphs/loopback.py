"""Training and data → precoder → emulator → noise → estimator → equalizer → bytes."""

import math
import threading
import time
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from gnuradio import blocks

from ..blocks.emulator import lptv_channel_cc
from ..blocks.estimator import zadeh_estimator_cc
from ..blocks.noise import line_noise_cc
from ..blocks.stage import Batch, Output, Stage
from ..blocks.trailing_zeros import tz_equalizer_cc, tz_precoder_cc
from ..blocks.training import training_inserter_cc, training_remover_cc
from ..estimation import Estimate
from ..link import qam
from ..link.pseudorandom import random_bytes
from ..link.training import Training
from ..model.channel import Channel
from ..noise.model import Noise
from ..support.progress import Progress
from ..support.units import decibels
from .runner import Flowgraph

EQUALIZERS = ("estimated", "true", "static")

_BATCH_SYMBOLS = 1 << 16
# The error of the estimate then adds about 0.15 dB to the noise.
_SYMBOLS_PER_COEFFICIENT = 30
_MAX_ORDER = 100
_MAX_WINDOW = 1 << 24


@dataclass(frozen=True)
class LoopbackResult:
    bits: int
    bit_errors: int
    #: For each of `EQUALIZERS`, the error's energy over the symbols'.
    evm_db: dict[str, float]
    estimate: Estimate
    training: Training
    samples: int
    seconds: float
    net_bits_per_sample: float


class Payload:
    """A file's bytes as scrambled bits, followed by filler for as long as is asked."""

    def __init__(self, file: BinaryIO, size: int, load: int, seed: int) -> None:
        self._file, self.size, self.load, self._seed = file, size, load, seed
        self.batch_bytes = _BATCH_SYMBOLS * load // 8
        self._lock = threading.Lock()

    def scrambler(self, batch: int) -> np.ndarray:
        return random_bytes(f"tlblock loopback {self._seed} {batch}", self.batch_bytes)

    def plain(self, batch: int) -> np.ndarray:
        """The part of the file in this batch."""
        start = batch * self.batch_bytes
        with self._lock:
            self._file.seek(start)
            data = self._file.read(min(self.batch_bytes, max(self.size - start, 0)))
        return np.frombuffer(data, np.uint8)

    def symbols(self, batch: int) -> np.ndarray:
        data, plain = self.scrambler(batch).copy(), self.plain(batch)
        data[: len(plain)] ^= plain
        return qam.modulate(np.unpackbits(data), self.load)


class _Sender(Stage):
    outputs = (np.complex64,)

    def __init__(self, payload: Payload, count: int) -> None:
        self._payload, self._left, self._batch = payload, count, 0

    def process(self, batch: Batch) -> Output:
        symbols = self._payload.symbols(self._batch)[: self._left]
        self._batch += 1
        self._left -= len(symbols)
        return Output([symbols], done=self._left == 0)


class _Judge(Stage):
    """Compares every equalizer's symbols with those sent, and keeps the first one's bytes."""

    inputs = (np.complex64,) * len(EQUALIZERS)
    batch_size = _BATCH_SYMBOLS

    def __init__(self, payload: Payload, output: BinaryIO | None, progress: Progress) -> None:
        self._payload, self._output, self._progress = payload, output, progress
        self.error_energy = np.zeros(len(EQUALIZERS))
        self.symbol_energy = 0.0
        self.bytes = self.bit_errors = 0

    def process(self, batch: Batch) -> Output:
        number = batch.first // self.batch_size
        sent = self._payload.symbols(number)[: len(batch.samples)]
        self.symbol_energy += _energy(sent)
        self.error_energy += [_energy(stream - sent) for stream in batch.streams]

        plain = self._payload.plain(number)
        received = np.packbits(qam.hard_bits(batch.samples, self._payload.load))[: len(plain)]
        received ^= self._payload.scrambler(number)[: len(received)]
        self.bit_errors += int(np.unpackbits(received ^ plain[: len(received)]).sum())
        self.bytes += len(received)
        if self._output is not None:
            self._output.write(received.tobytes())
        self._progress.advance(len(sent))
        return Output()


def _energy(values: np.ndarray) -> float:
    return float(np.square(values.view(np.float32)).sum(dtype=np.float64))


def _design(channel: Channel, noise_variance: float, seed: int) -> tuple[Training, int, int]:
    """Training, estimation window and highest order, sized as a link's designer would size them:
    from the line's length and speed of change. The receiver gets nothing else of the channel."""
    guard = channel.memory
    block = max(256, 1 << (4 * guard).bit_length())
    negligible = max(noise_variance, 1e-8 * channel.power) / 100
    order = next(
        (m for m in range(_MAX_ORDER) if channel.truncation_error(m) <= negligible), _MAX_ORDER
    )
    harmonics = 2 * order + 1
    needed = _SYMBOLS_PER_COEFFICIENT * harmonics * (guard + 1) / (block - guard)
    groups = max(math.ceil(needed), 6 * harmonics, 32)
    period = channel.sample_rate / channel.mains_hz if order else 1.0
    if period > _MAX_WINDOW:
        raise ValueError(
            f"this channel's mains period is {period:.0f} samples; a loopback takes at most "
            f"{_MAX_WINDOW}"
        )
    interval = max(8, math.ceil(period / (groups * block)))
    training = Training(block, guard, interval, groups=groups, seed=seed)
    return training, groups * interval * block, max(order + 2, 35)


def run_loopback(
    payload: Payload, channel: Channel, noise: Noise, seed: int, output: BinaryIO | None
) -> LoopbackResult:
    training, window, max_order = _design(channel, noise.variance, seed)
    block, guard = training.block_length, training.guard_length
    interval_symbols = (training.interval - 1) * training.symbols_per_block
    intervals = max(
        math.ceil(8 * payload.size / payload.load / interval_symbols), len(training.symbols)
    )
    symbols, samples = intervals * interval_symbols, intervals * training.interval * block

    emulator = lptv_channel_cc(channel)
    # Fixed chunks give the same rounding, and so the same bit errors, on every run.
    chunk = block * math.gcd(samples // block, 8)
    emulator.set_output_multiple(chunk)
    emulator.set_max_noutput_items(chunk)
    estimator = zadeh_estimator_cc(
        training,
        channel.sample_rate,
        channel.mains_hz,
        None,
        None,
        window=window,
        max_order=max_order,
    )
    unknown = Channel.from_taps([1.0], channel.sample_rate, channel.mains_hz)
    static = Channel.from_harmonics(channel.harmonics(0), channel.sample_rate, channel.mains_hz)

    graph = Flowgraph("loopback")
    graph.chain(
        _Sender(payload, symbols),
        training_inserter_cc(training),
        tz_precoder_cc(block, guard),
        emulator,
        line_noise_cc(noise, seed),
        estimator,
    )
    untagged = graph.chain(estimator, blocks.tag_gate(np.dtype(np.complex64).itemsize))
    with Progress("loopback", symbols) as progress:
        judge = _Judge(payload, output, progress)
        judge_block = graph.add(judge)
        for port, known in enumerate((unknown, channel, static)):
            equalizer = tz_equalizer_cc(known, block, guard, noise.variance, unbiased=True)
            source = estimator if known is unknown else untagged
            data = graph.chain(source, equalizer, training_remover_cc(training))
            graph.top.connect(data, (judge_block, port))
        started = time.perf_counter()
        graph.run()

    return LoopbackResult(
        bits=8 * payload.size,
        bit_errors=judge.bit_errors + 8 * (payload.size - judge.bytes),
        evm_db={
            name: decibels(energy / judge.symbol_energy)
            for name, energy in zip(EQUALIZERS, judge.error_energy)
        },
        estimate=estimator.estimate(),
        training=training,
        samples=samples,
        seconds=time.perf_counter() - started,
        net_bits_per_sample=payload.load * symbols / samples,
    )
