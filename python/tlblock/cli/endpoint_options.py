"""WHERE arguments: a recording's path or a radio, and the options that go with them."""

import argparse

from ..flowgraphs.endpoints import Endpoint, RecordingSink, RecordingSource, Source
from ..formats.recording_reader import open_recording
from ..support.units import parse_quantity


def add_endpoint_options(parser: argparse.ArgumentParser, default_rate: float) -> None:
    parser.add_argument(
        "--sample-rate",
        metavar="RATE",
        help=f"default: a recording's own, or else {default_rate:g}",
    )
    parser.add_argument("--center-frequency", metavar="HZ", help="the carrier")
    parser.set_defaults(default_rate=default_rate)


def add_source_option(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument("--source", required=required, metavar="WHERE", help="a recording")
    parser.add_argument(
        "--source-format",
        metavar="FORMAT",
        help="of a raw recording: cf32, cs16, cs8 ... (default: its extension); iq for stereo WAV",
    )
    parser.add_argument(
        "--source-index", metavar="N", type=int, default=0, help="which channel of a recording"
    )


def add_sink_option(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument("--sink", required=required, metavar="WHERE", help="a recording")


def _hertz(args: argparse.Namespace, name: str) -> float | None:
    text = getattr(args, name)
    return None if text is None else parse_quantity(text, "Hz", f"--{name.replace('_', '-')}")


def open_source(args: argparse.Namespace) -> Source:
    recording = open_recording(
        args.source,
        sample_rate=_hertz(args, "sample_rate"),
        sample_format=args.source_format,
        channel_index=args.source_index,
    )
    if recording.is_real:
        raise ValueError(
            f"{recording.path} holds real samples, and complex ones are needed; "
            "for stereo WAV, add --source-format iq"
        )
    return RecordingSource(recording, args.default_rate)


def open_sink(args: argparse.Namespace) -> Endpoint:
    rate = _hertz(args, "sample_rate")
    rate = args.default_rate if rate is None else rate
    return RecordingSink(args.sink, rate, _hertz(args, "center_frequency"))
