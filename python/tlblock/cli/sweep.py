"""`tlblock sweep`: error rate, EVM and throughput over SNR, schemes and channels."""

import argparse
import dataclasses
from pathlib import Path

import numpy as np

from ..modem import qam
from ..modem.waveform import BASELINES, SCHEMES
from ..support import checks
from ..support.files import check_writable, refuse_overwriting
from ..support.pictures import check_picture, save_picture
from ..support.units import format_quantity, parse_quantity
from ..sweeps import results
from ..sweeps.run import ERRORS, MAX_BITS, sweep
from . import scheme_options
from .noise_options import add_noise_options, read_seed, read_snr
from .report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channel",
        action="append",
        required=True,
        help="may be repeated; random-home:0-99 is an ensemble",
    )
    parser.add_argument("--snr", required=True, metavar="DB,DB,…", help="Es/N0, or FROM:TO:STEP")
    parser.add_argument("--output", required=True, metavar="FILE.csv")
    parser.add_argument("--plot", metavar="FILE.png", help="default: beside the CSV")
    parser.add_argument(
        "--scheme",
        default="single",
        metavar="NAME,…",
        help=f"{', '.join(SCHEMES + BASELINES)} (default: single)",
    )
    parser.add_argument(
        "--modulation",
        default="qpsk",
        metavar="NAME,…",
        help=f"{', '.join(qam.BITS_PER_SYMBOL)} or loaded (default: qpsk)",
    )
    parser.add_argument(
        "--known-channel", action="store_true", help="tell the receiver the channel and the noise"
    )
    add_noise_options(parser, "white")
    parser.add_argument(
        "--errors",
        type=int,
        default=ERRORS,
        metavar="N",
        help="for each point (default: %(default)s)",
    )
    parser.add_argument(
        "--max-bits", default=MAX_BITS, metavar="N", help="for each point (default: %(default)g)"
    )
    parser.add_argument("--workers", type=int, metavar="N", help="default: one for each core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    scheme_options.add_design_options(parser)


def _snrs(text: str) -> list[float]:
    values: list[float] = []
    for item in text.split(","):
        parts = [parse_quantity(part, "dB", "--snr") for part in item.split(":")]
        if len(parts) == 3:
            first, last = read_snr(parts[0]), read_snr(parts[1])
            checks.number("--snr's end", last, first)
            step = checks.number("--snr's step", parts[2], 0.01)
            values += np.arange(first, last + step / 1e3, step).round(9).tolist()
        else:
            values.append(read_snr(item))
    return values


def run(args: argparse.Namespace) -> Report:
    plot = args.plot or Path(args.output).with_suffix(".png")
    journal = Path(f"{args.output}.progress")
    check_writable(args.output)
    check_picture(plot)
    if Path(plot).resolve() == Path(args.output).resolve():
        raise ValueError(f"the CSV and the plot would both be {args.output}")
    refuse_overwriting(args.output, *args.channel)
    points = sweep(
        args.channel,
        _snrs(args.snr),
        args.scheme.split(","),
        args.modulation.split(","),
        known_channel=args.known_channel,
        noise=args.noise,
        seed=read_seed(args),
        errors=args.errors,
        max_bits=int(parse_quantity(args.max_bits, "", "--max-bits")),
        workers=args.workers,
        scheduler=args.scheduler,
        journal=journal,
        **scheme_options.read_design(args),
    )
    results.save_sweep(points, args.output)
    save_picture(results.plot_sweep(points), plot)
    journal.unlink(missing_ok=True)

    grouped = results.curves(points)
    width = max(map(len, grouped))
    lines = [
        f"{label:{width}} {snr:5g} dB: BER {row['ber']:.2e}, EVM {row['evm_db']:5.1f} dB, "
        f"{format_quantity(row['throughput_bps'], 'b/s')} sent, "
        f"goodput {row['share']:.0%} of capacity"
        for label, by_snr in grouped.items()
        for snr, row in zip(by_snr, map(results.summary, by_snr.values()))
    ]
    fields = {"output": args.output, "plot": plot, "points": list(map(dataclasses.asdict, points))}
    return Report("\n".join([*lines, f"Wrote {args.output} and {plot}"]), fields)
