"""The kernels outside the scheduler, on one core, and how their cost grows."""

import ctypes
import ctypes.util
import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import tlblock
from gnuradio.tlblock.modem import qam

from .equalizer import NOISE, received
from .harness import (
    SAMPLE_RATE,
    Mains,
    Row,
    Trial,
    block_trial,
    call_trial,
    compare,
    measure,
    random_channel,
    white,
)

_CHUNK = 1 << 15
# Taps that change at all need one transform in, and at least two out.
_FEWEST_TRANSFORMS = 3


def repeated(action: Callable[[], Any], items: int, total: float) -> Trial:
    count = max(int(total / items), 1)

    def run() -> None:
        for _ in range(count):
            action()

    return call_trial(run, count * items)


def _emulator(channel: Any) -> Trial:
    stream = channel.stream(real=channel.is_real)
    return repeated(partial(stream.process, white(_CHUNK, real=channel.is_real)), _CHUNK, 1e7)


def _equalizer(channel: Any, block: int) -> Trial:
    y = received(channel, block, 400_000 // block)
    return call_trial(partial(tlblock.solve_tall, channel, y, block, channel.memory, NOISE), len(y))


def _bare_transforms(size: int, memory: int) -> Trial:
    """Samples a second if overlap-save cost nothing but FFTW's transforms, all in cache."""
    fftw, batch = ctypes.CDLL(ctypes.util.find_library("fftw3f")), 64
    fftw.fftwf_alloc_complex.restype = fftw.fftwf_plan_many_dft.restype = ctypes.c_void_p
    source, target = (ctypes.c_void_p(fftw.fftwf_alloc_complex(size)) for _ in range(2))
    # A distance of 0 repeats the one transform, so that the call's own cost does not count.
    shape = 1, ctypes.byref(ctypes.c_int(size)), batch, source, None, 1, 0, target, None, 1, 0
    plan = ctypes.c_void_p(fftw.fftwf_plan_many_dft(*shape, -1, 0))
    ctypes.memset(source, 0, 8 * size)
    return repeated(
        partial(fftw.fftwf_execute, plan), batch * (size - memory) // _FEWEST_TRANSFORMS, 1e7
    )


def outside_scheduler() -> Iterator[Row]:
    for memory in (64, 256):
        bounds = [_bare_transforms(size, memory) for size in (320, 512, 768, 1024, 2048)]
        yield compare(
            f"Emulator kernel, L={memory}",
            _emulator(random_channel(memory)),
            "three FFTW transforms",
            max(bounds, key=lambda trial: trial().cpu),
        )
    yield measure("Emulator kernel, L=64, float", _emulator(random_channel(64, real=True)))
    yield measure("Equalizer kernel, P=1024, L=64", _equalizer(random_channel(64), 1024))
    x, lifted = white(1024), tlblock.LiftedChannel(random_channel(64), 1024)
    i = itertools.count()
    yield measure("Banded multiply", repeated(lambda: lifted.multiply(next(i), x, x), 1024, 5e6))
    yield measure("Banded adjoint", repeated(lambda: lifted.adjoint(next(i), x), 1024, 5e6))
    noise = tlblock.Noise("cyclic", SAMPLE_RATE, center_frequency=12e6).stream()
    yield measure("Noise kernel", repeated(partial(noise.add, white(_CHUNK)), _CHUNK, 1e7))
    yield measure(
        "Soft bits, 16-QAM", repeated(partial(qam.soft_bits, white(_CHUNK), 4), _CHUNK, 1e7)
    )


def with_default_buffers() -> Iterator[Row]:
    """As a user's flowgraph runs them, where waking the threads costs much of the time."""
    for rate in (20e6, 2e6):
        channel, label = (
            random_channel(64, sample_rate=rate),
            f"default buffers, {rate / 1e6:g} MS/s",
        )
        y, tags = received(channel, 1024, 384), Mains.of(channel).tags()
        for name, make, items in (
            ("Emulator", partial(tlblock.lptv_channel_cc, channel), 30_000_000),
            (
                "Noisy line",
                partial(
                    tlblock.noisy_line_cc, channel.replace(center_frequency=12e6), "cyclic", 30
                ),
                20_000_000,
            ),
            ("Equalizer", partial(tlblock.tz_equalizer_cc, channel, 1024, 64, NOISE), 4_000_000),
        ):
            yield measure(f"{name}, {label}", block_trial(make, y, items, tags), rounds=5)


def scaling() -> Iterator[Row]:
    """The ratio is the cost per sample after one size has grown tenfold."""

    def growth(work: str, small: Trial, large: Trial) -> Row:
        return compare(work, small, "ten times that", large, rounds=3)

    def estimator(memory: int, order: int) -> Trial:
        x = white(200_000)
        estimate = partial(tlblock.estimate_harmonics, x, np.roll(x, 1), 2e6, 50, memory, order)
        return call_trial(estimate, len(x))

    yield growth("Emulator, L=64", *(_emulator(random_channel(n)) for n in (64, 640)))
    yield growth("Emulator, M=35", *(_emulator(random_channel(64, n)) for n in (35, 350)))
    yield growth("Equalizer, L=16", *(_equalizer(random_channel(n), 1024) for n in (16, 160)))
    yield growth("Equalizer, M=10", *(_equalizer(random_channel(64, n), 1024) for n in (10, 100)))
    yield growth("Equalizer, P=512", *(_equalizer(random_channel(64), n) for n in (512, 5120)))
    yield growth("Estimator, L=16", estimator(16, 4), estimator(160, 4))
    yield growth("Estimator, M=4", estimator(16, 4), estimator(16, 40))
