"""`tlblock estimate`: a channel file from what was sent and what was received."""

import argparse
import itertools

from ..estimation import ZadehEstimator
from ..formats.recording import Recording
from ..formats.recording_reader import same_rate
from ..support.files import check_writable, refuse_overwriting
from ..support.progress import Progress
from ..support.units import decibels, format_quantity, parse_quantity
from .recording_options import add_input, add_sample_rate_option, channel_notes, open_input
from .report import Report

_MAX_AUTO_MEMORY = 64
_MAX_AUTO_ORDER = 35


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input(parser, "sent", "what went into the channel")
    add_input(parser, "received", "what came out, from the same instant and on the same clock")
    parser.add_argument("--output", metavar="FILE.npz", required=True, help="the channel file")
    parser.add_argument(
        "--memory",
        metavar="L",
        type=_count_or_auto,
        help="taps run from 0 to L (default: auto, chosen from the data)",
    )
    parser.add_argument(
        "--order",
        metavar="M",
        type=_count_or_auto,
        help="harmonics run from -M to M (default: auto, chosen from the data)",
    )
    parser.add_argument("--mains", metavar="HZ", default=50.0, help="mains frequency (default: 50)")
    add_sample_rate_option(parser)


def run(args: argparse.Namespace) -> Report:
    sent, received = open_input(args, "sent"), open_input(args, "received")
    check_writable(args.output)
    refuse_overwriting(args.output, *sent.files, *received.files)
    sample_rate = _common_rate(sent, received)
    mains_hz = parse_quantity(args.mains, "Hz", "--mains")
    estimator = ZadehEstimator(
        sample_rate,
        mains_hz,
        args.memory,
        args.order,
        max_memory=_MAX_AUTO_MEMORY,
        max_order=_MAX_AUTO_ORDER,
    )

    with Progress("estimate", max(sent.length, received.length)) as progress:
        # Both are read to the end, where their checksums are verified.
        for x, y in itertools.zip_longest(sent.chunks(), received.chunks(), fillvalue=()):
            if common := min(len(x), len(y)):
                estimator.update(x[:common], y[:common])
            progress.advance(max(len(x), len(y)))
    result = estimator.estimate()
    channel = result.channel
    if center_frequency := received.center_frequency or sent.center_frequency:
        channel = channel.replace(center_frequency=center_frequency)
    channel.save(args.output)

    samples = min(sent.length, received.length)
    gain_db = decibels(channel.power)
    error_db = decibels(result.predicted_mse) - gain_db
    lines = [
        f"Wrote {args.output}: memory {channel.memory}, order {result.order}, "
        f"from {samples} samples at {format_quantity(sample_rate, 'S/s')} "
        f"({samples * mains_hz / sample_rate:.1f} cycles of {mains_hz:g} Hz).",
        f"Gain {gain_db:.1f} dB, predicted error {error_db:.1f} dB relative to it, "
        f"noise variance {result.noise_variance:.3g}.",
        *channel_notes(sent, received),
    ]
    if args.memory is None and result.memory == _MAX_AUTO_MEMORY:
        lines.append("The memory is the most that auto tries: a larger --memory may fit better.")
    if args.order is None and result.order == _MAX_AUTO_ORDER:
        lines.append("The order is the most that auto tries: check --mains, or raise --order.")
    if sent.length != received.length:
        lines.append(
            f"The lengths differ ({sent.length} sent, {received.length} received): "
            "the end of the longer was left out."
        )
    fields = {
        "output": args.output,
        "samples": samples,
        "sample_rate": sample_rate,
        "mains_hz": mains_hz,
        "memory": channel.memory,
        "order": result.order,
        "gain_db": gain_db,
        "predicted_mse": result.predicted_mse,
        "noise_variance": result.noise_variance,
    }
    return Report("\n".join(lines), fields)


def _count_or_auto(text: str) -> int | None:
    if text.lower() == "auto":
        return None
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be auto or a whole number from 0, not {text!r}")
    return int(text)


def _common_rate(sent: Recording, received: Recording) -> float:
    rate = sent.sample_rate or received.sample_rate
    if rate is None:
        raise ValueError("neither recording states its sample rate: give --sample-rate")
    if received.sample_rate is not None and not same_rate(rate, received.sample_rate):
        raise ValueError(
            f"{sent.path} was recorded at {rate:.12g} S/s, "
            f"but {received.path} at {received.sample_rate:.12g} S/s"
        )
    return rate
