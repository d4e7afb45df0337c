"""`tlblock loopback`: a file through an emulated line and back."""

import argparse
import contextlib
import io
import os
import shutil
import tempfile
from typing import BinaryIO

from ..flowgraphs.loopback import LoopbackResult, Payload, run_loopback
from ..formats.channels import load_channel
from ..link import qam
from ..link.pseudorandom import random_bytes
from ..model.channel import Channel
from ..noise.model import Noise
from ..support.files import atomic_write, refuse_overwriting
from ..support.units import format_quantity
from .noise_options import add_noise_options, read_seed, read_snr
from .report import Report

_BUILT_IN_BYTES = 1 << 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="default: a built-in payload")
    parser.add_argument("--channel", default="home-typical", help="default: %(default)s")
    parser.add_argument("--snr", metavar="DB", default=35.0, help="Es/N0 (default: %(default)g)")
    parser.add_argument(
        "--modulation", default="qpsk", help=f"{', '.join(qam.BITS_PER_SYMBOL)} (default: qpsk)"
    )
    add_noise_options(parser, "white")
    parser.add_argument("--output", metavar="FILE", help="where to write the received bytes")


def _open_payload(path: str | None, files: contextlib.ExitStack) -> BinaryIO:
    if path is None:
        return io.BytesIO(random_bytes("tlblock payload", _BUILT_IN_BYTES).tobytes())
    file = files.enter_context(open(path, "rb"))  # noqa: SIM115
    if file.seekable():
        return file
    # Both ends read the payload, which a pipe does not allow.
    copy = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(file, copy)
    return copy


def run(args: argparse.Namespace) -> Report:
    modulation = qam.modulation_name(args.modulation)
    snr_db, seed = read_snr(args.snr), read_seed(args)
    channel = load_channel(args.channel)
    if channel.power == 0:
        raise ValueError("the channel's taps are all zero, so nothing would be received")
    noise = Noise.of(channel, args.noise, variance=channel.power * 10 ** (-snr_db / 10))
    with contextlib.ExitStack() as files:
        file = _open_payload(args.file, files)
        payload = Payload(file, file.seek(0, os.SEEK_END), qam.BITS_PER_SYMBOL[modulation], seed)
        output = None
        if args.output:
            refuse_overwriting(args.output, *filter(None, (args.file, args.channel)))
            output = files.enter_context(files.enter_context(atomic_write(args.output)).open("wb"))
        result = run_loopback(payload, channel, noise, seed, output)
    return _report(result, channel, modulation, snr_db, seed)


def _report(
    result: LoopbackResult, channel: Channel, modulation: str, snr_db: float, seed: int
) -> Report:
    evm, estimate = result.evm_db, result.estimate
    throughput = result.net_bits_per_sample * channel.sample_rate
    speed = result.samples / result.seconds
    verdict = "NOT intact" if result.bit_errors else "received intact"
    text = (
        f"{result.bits // 8} bytes {verdict}: {result.bit_errors} bit errors in {result.bits} "
        f"({modulation.upper()}, {snr_db:g} dB SNR)\n"
        f"EVM: {evm['estimated']:.1f} dB with the estimate (L={estimate.memory}, "
        f"M={estimate.order}), {evm['true']:.1f} dB with the true channel, "
        f"{evm['static']:.1f} dB with a static equalizer\n"
        f"Throughput: {format_quantity(throughput, 'b/s')} at "
        f"{format_quantity(channel.sample_rate, 'S/s')}; ran at {format_quantity(speed, 'S/s')}"
    )
    fields = {
        "bytes": result.bits // 8,
        "bits": result.bits,
        "bit_errors": result.bit_errors,
        "ber": result.bit_errors / max(result.bits, 1),
        **{f"evm_{name}_db": round(value, 3) for name, value in evm.items()},
        "throughput_bps": throughput,
        "samples_per_second": speed,
        "sample_rate": channel.sample_rate,
        "modulation": modulation,
        "snr_db": snr_db,
        "seed": seed,
        "block_length": result.training.block_length,
        "guard_length": result.training.guard_length,
        "memory": estimate.memory,
        "order": estimate.order,
    }
    return Report(text, fields, succeeded=result.bit_errors == 0)
