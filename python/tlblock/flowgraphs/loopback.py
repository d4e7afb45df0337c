"""Training and data → precoder → emulator → noise → estimator → equalizer → bytes."""

import math
import threading
import time
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from gnuradio import blocks

from ..blocks.emulator import lptv_channel_cc
from ..blocks.estimator import zadeh_estimator_cc
from ..blocks.noise import line_noise_cc
from ..blocks.stage import Batch, Output, Stage
from ..blocks.trailing_zeros import tz_equalizer_cc, tz_feedback_equalizer_cc, tz_precoder_cc
from ..estimation import Estimate
from ..model.channel import Channel
from ..model.mains import mains_phase
from ..modem.pseudorandom import random_bits
from ..modem.schemes import block_slots
from ..modem.training import Training, design_training
from ..modem.waveform import Loading, Waveform
from ..noise.model import Noise
from ..support.progress import Progress
from ..support.units import decibels
from .runner import Flowgraph

EQUALIZERS = ("estimated", "true", "static")

_BATCH_SYMBOLS = 1 << 16
_SHOWN_SYMBOLS = 4000


@dataclass(frozen=True)
class LoopbackResult:
    bits: int
    bit_errors: int
    #: For each of `EQUALIZERS`, the error's energy over the symbols'.
    evm_db: dict[str, float]
    estimate: Estimate
    #: Some of the estimated equalizer's, for a picture.
    symbols: np.ndarray
    samples: int
    seconds: float
    net_bits_per_sample: float


class _Payload:
    """A file's bits, scrambled and laid on the data blocks, with filler after them."""

    def __init__(
        self, file: BinaryIO, loading: Loading, training: Training, channel: Channel, seed: int
    ) -> None:
        self._file, self.loading, self._training, self._seed = file, loading, training, seed
        self._rates, self._lock = (channel.mains_hz, channel.sample_rate), threading.Lock()
        self.size = file.seek(0, 2)
        self._intervals = -(-_BATCH_SYMBOLS // (loading.bits.shape[1] * (training.interval - 1)))
        self.batch_symbols = self._intervals * (training.interval - 1) * loading.bits.shape[1]
        # Enough batches for the file, and for the training to cover the mains cycle.
        self._first_bits = [0]
        while self._first_bits[-1] < 8 * self.size or self.intervals < len(training.symbols):
            carried = int(loading.block_bits(self.slots(self.batches)).sum())
            self._first_bits.append(self._first_bits[-1] + carried)
        self.carried_bits = self._first_bits[-1]

    @property
    def batches(self) -> int:
        return len(self._first_bits) - 1

    @property
    def intervals(self) -> int:
        return self.batches * self._intervals

    def slots(self, batch: int) -> np.ndarray:
        count, length = self._intervals * self._training.interval, self._training.block_length
        data = batch * count + np.flatnonzero(~self._training.blocks(batch * count, count)[0])
        cycles = length * self._rates[0] / self._rates[1]
        return block_slots(mains_phase(data * length, 0, *self._rates), cycles, self.loading.slots)

    def bits(self, batch: int) -> tuple[np.ndarray, np.ndarray]:
        """The file's part in this batch, and the scrambler for all of the batch."""
        start, stop = self._first_bits[batch : batch + 2]
        with self._lock:
            self._file.seek(start // 8)
            data = self._file.read(max(min(-(-stop // 8), self.size) - start // 8, 0))
        plain = np.unpackbits(np.frombuffer(data, np.uint8))[start % 8 :][: stop - start]
        return plain, random_bits(f"tlblock loopback {self._seed} {batch}", stop - start)

    def symbols(self, batch: int) -> np.ndarray:
        plain, scrambled = self.bits(batch)
        scrambled[: len(plain)] ^= plain
        return self.loading.modulate(scrambled, self.slots(batch))


class _Sender(Stage):
    outputs = (np.complex64,)

    def __init__(self, payload: _Payload) -> None:
        self._payload, self._sent = payload, 0

    def process(self, batch: Batch) -> Output:
        symbols = self._payload.symbols(self._sent)
        self._sent += 1
        return Output([symbols.ravel()], done=self._sent == self._payload.batches)


class _Judge(Stage):
    """Compares every equalizer's symbols with those sent, and keeps the first one's bytes."""

    inputs = (np.complex64,) * len(EQUALIZERS)

    def __init__(self, payload: _Payload, output: BinaryIO | None, progress: Progress) -> None:
        self._payload, self._output, self._progress = payload, output, progress
        self.batch_size = payload.batch_symbols
        self.error_energy = np.zeros(len(EQUALIZERS))
        self.symbol_energy = 0.0
        self.bits = self.bit_errors = 0
        self.symbols = np.zeros(0, np.complex64)
        self._unwritten = np.zeros(0, np.uint8)

    def process(self, batch: Batch) -> Output:
        if len(batch.samples) < self.batch_size:
            return Output()
        payload, number = self._payload, batch.first // self.batch_size
        sent, slots = payload.symbols(number), payload.slots(number)
        used = payload.loading.bits[slots].ravel() > 0
        self.symbol_energy += _energy(sent)
        self.error_energy += [_energy((each - sent.ravel()) * used) for each in batch.streams]
        self.symbols = batch.samples[used][:_SHOWN_SYMBOLS]

        plain, scrambler = payload.bits(number)
        decided = payload.loading.soft_bits(batch.samples.reshape(sent.shape), slots) > 0
        received = (decided ^ scrambler)[: len(plain)]
        self.bit_errors += int(np.count_nonzero(received != plain))
        self.bits += len(plain)
        if self._output is not None:
            bits = np.concatenate([self._unwritten, received])
            whole, self._unwritten = np.split(bits, [len(bits) // 8 * 8])
            self._output.write(np.packbits(whole).tobytes())
        self._progress.advance(1)
        return Output()


def _energy(values: np.ndarray) -> float:
    return float(np.square(values.view(np.float32)).sum(dtype=np.float64))


def _equalizer(
    known: Channel, waveform: Waveform, loading: Loading, training: Training, variance: float
) -> Any:
    layout = known, waveform.block_length, waveform.guard_length
    if waveform.name == "dfe":
        return tz_feedback_equalizer_cc(*layout, loading.feedback(), variance, training=training)
    return tz_equalizer_cc(
        *layout, variance, unbiased=True, scheme=waveform.scheme, training=training
    )


def run_loopback(
    file: BinaryIO,
    output: BinaryIO | None,
    channel: Channel,
    noise: Noise,
    waveform: Waveform,
    loading: Loading,
    seed: int,
) -> LoopbackResult:
    block, guard = waveform.block_length, waveform.guard_length
    design = design_training(channel, noise.variance, block, guard, seed)
    training, rates = design.training, (channel.sample_rate, channel.mains_hz)
    payload = _Payload(file, loading, training, channel, seed)
    samples = payload.intervals * training.interval * block

    emulator = lptv_channel_cc(channel)
    # Fixed chunks give the same rounding, and so the same bit errors, on every run.
    chunk = block * math.gcd(samples // block, 8)
    emulator.set_output_multiple(chunk)
    emulator.set_max_noutput_items(chunk)
    estimator = zadeh_estimator_cc(
        training, *rates, None, None, window=design.window, max_order=design.max_order
    )
    unknown = Channel.from_taps([1.0], *rates)
    static = Channel.from_harmonics(channel.harmonics(0), *rates)

    graph = Flowgraph("loopback")
    graph.chain(
        _Sender(payload),
        tz_precoder_cc(block, guard, scheme=waveform.scheme, training=training),
        emulator,
        line_noise_cc(noise, seed),
        estimator,
    )
    untagged = graph.chain(estimator, blocks.tag_gate(np.dtype(np.complex64).itemsize))
    with Progress("loopback", payload.batches) as progress:
        judge = _Judge(payload, output, progress)
        judge_block = graph.add(judge)
        for port, known in enumerate((unknown, channel, static)):
            equalizer = _equalizer(known, waveform, loading, training, noise.variance)
            data = graph.chain(estimator if known is unknown else untagged, equalizer)
            graph.top.connect(data, (judge_block, port))
        started = time.perf_counter()
        graph.run()

    return LoopbackResult(
        bits=8 * payload.size,
        bit_errors=judge.bit_errors + 8 * payload.size - judge.bits,
        evm_db={
            name: decibels(energy / judge.symbol_energy)
            for name, energy in zip(EQUALIZERS, judge.error_energy)
        },
        estimate=estimator.estimate(),
        symbols=judge.symbols,
        samples=samples,
        seconds=time.perf_counter() - started,
        net_bits_per_sample=payload.carried_bits / samples,
    )
