"""`tlblock emulate`: a recording or a radio's samples through a channel."""

import argparse
import time

import numpy as np

from ..catalog import load_channel
from ..formats.recording import Recording
from ..formats.recording_writer import RecordingWriter
from ..model.channel import Channel
from ..model.stream import EMULATOR_ACCURACY_DB
from ..noise.model import Noise
from ..radios.blocks import split_radio
from ..support.files import refuse_overwriting
from ..support.progress import Progress
from ..support.units import format_quantity, parse_quantity
from . import emulate_live
from .endpoint_options import add_gain_option
from .mains_options import add_reference_options
from .noise_options import add_noise_options, read_seed, read_snr
from .quantities import quantity
from .recording_options import add_input, add_sample_rate_option, channel_notes, open_input
from .report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--channel", required=True, help="the channel to pass through")
    add_input(parser, "input", "a radio, or the recording to send")
    parser.add_argument(
        "output",
        metavar="OUTPUT",
        help="a radio; or SigMF, unless it ends in .wav, .cf32, .cs16, .f32 ...",
    )
    parser.add_argument(
        "--output-format", metavar="FORMAT", help="cf32, cs16, cs8, f32 ... (default: 32-bit float)"
    )
    add_sample_rate_option(parser)
    add_noise_options(parser, "none, or white with --snr")
    parser.add_argument("--snr", metavar="DB", help="scale the noise to this, over the whole band")
    parser.add_argument(
        "--phase",
        metavar="CYCLES",
        default=0.0,
        help="mains phase at the first sample (default: 0)",
    )
    parser.add_argument(
        "--accuracy",
        metavar="DB",
        default=EMULATOR_ACCURACY_DB,
        help="error allowed against the exact channel (default: %(default)g)",
    )
    add_reference_options(parser)
    radios = parser.add_argument_group(
        "radios", "INPUT and OUTPUT may be usrp:ARGS or hackrf[:SERIAL]"
    )
    radios.add_argument("--center-frequency", metavar="HZ", help="default: the channel's")
    radios.add_argument("--output-frequency", metavar="HZ", help="if OUTPUT's differs")
    radios.add_argument("--duration", metavar="SECONDS", help="default: until Ctrl-C")
    add_gain_option(radios, transmits=False)
    add_gain_option(radios, transmits=True)


def _noise(args: argparse.Namespace, channel: Channel, source: Recording, real: bool) -> Noise:
    if args.snr is None:
        return Noise.of(channel, args.noise or channel.metadata.get("noise", "none"), real=real)
    snr_db = read_snr(args.snr)
    stream = channel.stream(real=real, accuracy_db=-40)
    energy = 0.0
    with Progress("measure the level", source.length) as progress:
        for chunk in source.chunks():
            energy += float(np.square(stream.process(chunk).view(np.float32)).sum(dtype=float))
            progress.advance(len(chunk))
    variance = energy / max(source.length, 1) * 10 ** (-snr_db / 10)
    return Noise.of(channel, args.noise, real=real, variance=variance)


def run(args: argparse.Namespace) -> Report:
    if split_radio(args.input) or split_radio(args.output) or args.mains_reference or args.duration:
        return emulate_live.run(args)
    source = open_input(args, "input")
    channel = load_channel(
        args.channel,
        sample_rate=source.sample_rate,
        center_frequency=source.center_frequency or quantity(args, "center_frequency", "Hz"),
        real=source.is_real,
    )
    is_real = source.is_real and channel.is_real
    phase = parse_quantity(args.phase, "cycles", "--phase")
    stream = channel.stream(
        real=is_real,
        phase=phase,
        accuracy_db=parse_quantity(args.accuracy, "dB", "--accuracy"),
    )
    sink = RecordingWriter(
        args.output,
        sample_rate=source.sample_rate or channel.sample_rate,
        is_real=is_real,
        center_frequency=None if source.center_frequency else channel.center_frequency or None,
        sample_format=args.output_format,
        inherit=source.metadata,
    )
    for file in sink.files:
        refuse_overwriting(file, *source.files, args.channel)

    noise = _noise(args, channel, source, is_real)
    noise_stream = noise.stream(read_seed(args), phase)

    started = time.perf_counter()
    with sink, Progress("emulate", source.length) as progress:
        for chunk in source.chunks():
            received = stream.process(chunk)
            sink.write(noise_stream.add(received) if noise.variance else received)
            progress.advance(len(chunk))
    speed = sink.length / (time.perf_counter() - started)

    lines = [
        f"Wrote {sink.files[0]}: {sink.length} samples of {sink.sample_format.name} at "
        f"{format_quantity(channel.sample_rate, 'S/s')}, "
        f"{speed / channel.sample_rate:.3g}× real time.",
        *channel_notes(source),
    ]
    if sink.clipped:
        lines.append(
            f"{sink.clipped} samples were clipped at full scale; float formats do not clip."
        )
    recorded_at, modelled_at = source.center_frequency, channel.center_frequency
    if recorded_at and modelled_at and recorded_at != modelled_at:
        lines.append(
            f"The recording is centred on {recorded_at:.12g} Hz, "
            f"but the channel describes the band around {modelled_at:.12g} Hz."
        )
    fields = {
        "files": sink.files,
        "samples": sink.length,
        "sample_rate": channel.sample_rate,
        "sample_format": sink.sample_format.name,
        "noise_variance": noise.variance,
        "clipped": sink.clipped,
        "samples_per_second": speed,
    }
    return Report("\n".join(lines), fields)
