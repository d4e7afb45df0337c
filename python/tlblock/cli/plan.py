"""`tlblock plan`: a line's capacity, and a plan of bits and power for it."""

import argparse

from ..catalog import load_channel
from ..link.planning import make_link_plan, symbol_energy
from ..link.pulse import TRANSMIT_LEVEL
from ..modem.capacity import capacity
from ..modem.plan import make_plan
from ..modem.waveform import SCHEMES
from ..noise.model import Noise
from ..support.files import check_writable, refuse_overwriting
from ..support.units import format_quantity
from . import scheme_options
from .noise_options import add_noise_option, read_snr
from .quantities import quantity
from .report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("channel", metavar="CHANNEL", help="modelled, or from `tlblock sound`")
    parser.add_argument("--output", metavar="FILE.npz", help="where to save the plan")
    parser.add_argument("--scheme", default="ofdm", help=f"{', '.join(SCHEMES)} (default: ofdm)")
    parser.add_argument("--snr", metavar="DB", help="Es/N0 (default: the noise's own level)")
    add_noise_option(parser, "white")
    parser.add_argument("--link", action="store_true", help="plan for tx and rx")
    parser.add_argument("--sample-rate", metavar="RATE", help="default: the channel's own")
    scheme_options.add_design_options(parser)


def run(args: argparse.Namespace) -> Report:
    if args.output:
        check_writable(args.output)
        refuse_overwriting(args.output, args.channel)
    channel = load_channel(args.channel, sample_rate=quantity(args, "sample_rate", "Hz"))
    if args.snr is None and not (args.noise or "noise" in channel.metadata):
        raise ValueError(f"{args.channel} names no noise, so give --snr or --noise")
    energy = symbol_energy(channel) if args.link else channel.power
    variance = None if args.snr is None else energy * 10 ** (-read_snr(args.snr) / 10)
    noise = Noise.of(channel, args.noise, variance=variance)
    make = make_link_plan if args.link else make_plan
    plan = make(channel, noise, args.scheme, **scheme_options.read_design(args))
    if args.output:
        plan.save(args.output)

    power = plan.scheme.symbols / plan.block_length * (TRANSMIT_LEVEL**2 if args.link else 1)
    limit = capacity(channel, noise, power)
    slots, modes = plan.bits.shape
    lines = [
        f"Capacity: {format_quantity(limit, 'b/s')} at {plan.snr_db:.1f} dB SNR",
        f"Plan:     {format_quantity(plan.bit_rate, 'b/s')} ({plan.bit_rate / limit:.0%} of it) "
        f"at an error rate of {plan.target_ber:g}, before error correction",
        f"          {plan.scheme_name}, {modes} modes in {slots} slots, {plan.bits.min()} to "
        f"{plan.bits.max()} bits each, P={plan.block_length}, guard {plan.guard_length}",
        *([f"Wrote {args.output}"] if args.output else []),
    ]
    names = "snr_db", "target_ber", "block_length", "guard_length"
    fields = {"capacity_bps": limit, "throughput_bps": plan.bit_rate, "scheme": plan.scheme_name}
    fields |= {"slots": slots, "modes": modes, "output": args.output}
    return Report("\n".join(lines), fields | {name: getattr(plan, name) for name in names})
