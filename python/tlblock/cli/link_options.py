"""Options and report lines shared by the commands that run the link."""

import argparse
import contextlib
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

from ..link.settings import LinkSettings
from ..modem import qam
from ..modem.plan import Plan
from ..plots import plot_reception
from ..support.pictures import check_picture, save_picture
from .quantities import quantity

DEFAULTS = LinkSettings()
_LISTED_RANGES = 10


def add_modulation_option(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(qam.BITS_PER_SYMBOL)
    parser.add_argument("--modulation", default="qpsk", help=f"{names} (default: qpsk)")


def add_plot_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plot",
        metavar="FILE.png",
        type=_picture,
        help="draw the symbols and the estimated channel",
    )


def _picture(path: str) -> str:
    try:
        check_picture(path)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return path


def plot_link(path: str | None, receiver: Any, center_frequency: float | None) -> None:
    """There is nothing to draw if no frame was found."""
    if path and (estimate := receiver.estimator.estimate()):
        channel = estimate.channel.replace(center_frequency=center_frequency or 0.0)
        save_picture(plot_reception(receiver.decoder.symbols(), channel), path)


def add_plan_option(parser: Any) -> None:
    parser.add_argument("--plan", metavar="FILE", help="bits and power from `tlblock plan`")


def read_plan(args: argparse.Namespace) -> Plan | None:
    return None if args.plan is None else Plan.load(args.plan)


def adopt_plan(args: argparse.Namespace) -> Plan | None:
    """Makes the plan's rate the default, before the endpoint is opened."""
    plan = read_plan(args)
    if plan:
        args.default_rate = LinkSettings.for_plan(plan).sample_rate
    return plan


def add_link_options(parser: argparse.ArgumentParser) -> None:
    link = parser.add_argument_group("link", "give both ends the same")
    add_plan_option(link)
    link.add_argument("--mains", metavar="HZ", help="nominal (default: either 50 or 60)")
    for name in ("block_length", "guard_length"):
        link.add_argument(
            f"--{name.replace('_', '-')}",
            type=int,
            default=getattr(DEFAULTS, name),
            metavar="SYMBOLS",
            help="default: %(default)s",
        )


def read_settings(args: argparse.Namespace, sample_rate: float, plan: Plan | None) -> LinkSettings:
    sizes = plan or args
    return LinkSettings(
        sample_rate=sample_rate,
        block_length=sizes.block_length,
        guard_length=sizes.guard_length,
        modulation=args.modulation,
        mains_hz=quantity(args, "mains", "Hz"),
        plan=plan,
    )


def open_seekable(path: str, files: contextlib.ExitStack) -> BinaryIO:
    """The file, or a copy if it is a pipe: it is read more than once."""
    file = files.enter_context(open(path, "rb"))  # noqa: SIM115
    if file.seekable():
        return file
    copy = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(file, copy)
    return copy


def describe_status(status: Mapping[str, Any]) -> str:
    """Whatever a status holds of level, lock, offsets, SNR and counts, in one line."""
    forms = {
        "level_dbfs": "level {:.1f} dBFS",
        "carrier_offset_hz": "carrier {:+.1f} Hz",
        "clock_offset_ppm": "clock {:+.2f} ppm",
        "mains_hz": "mains {:.3f} Hz",
        "reference_hz": "reference {:.3f} Hz",
        "snr_db": "SNR {:.1f} dB",
        "evm_db": "EVM {:.1f} dB",
        "raw_ber": "BER {:.1e} before correction",
        "frames": "{} frames",
        "frames_lost": "{} lost",
        "clipped": "{} clipped",
        "overflows": "{} overflows",
    }
    parts = [form.format(status[key]) for key, form in forms.items() if status.get(key) is not None]
    return ", ".join(parts)


def describe_missing(ranges: Sequence[tuple[int, int | None]]) -> str:
    listed = [
        f"{a} to the end" if b is None else f"{a}–{b - 1}" for a, b in ranges[:_LISTED_RANGES]
    ]
    more = f" and {len(ranges) - _LISTED_RANGES} more ranges" if ranges[_LISTED_RANGES:] else ""
    return f"Missing bytes: {', '.join(listed)}{more}."
