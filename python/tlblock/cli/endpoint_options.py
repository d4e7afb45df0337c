"""WHERE arguments: a recording's path or a radio, and the options that go with them."""

import argparse
from typing import Any

from ..flowgraphs.endpoints import Endpoint, RecordingSink, RecordingSource, Source
from ..flowgraphs.radio_endpoints import RadioEnd, RadioSource
from ..formats.recording_reader import open_recording
from ..radios.blocks import radio_sink, radio_source, split_radio
from ..support import checks
from .quantities import quantity

WHERE = "a recording, usrp:ARGS or hackrf[:SERIAL]"


def add_endpoint_options(parser: argparse.ArgumentParser, default_rate: float) -> None:
    parser.add_argument(
        "--sample-rate",
        metavar="RATE",
        help=f"default: a recording's own, or else {default_rate:g}",
    )
    parser.add_argument("--center-frequency", metavar="HZ", help="the carrier; a radio needs it")
    parser.set_defaults(default_rate=default_rate)


def add_gain_option(parser: Any, transmits: bool) -> None:
    name, default = ("--tx-gain", "its lowest") if transmits else ("--rx-gain", "moderate")
    parser.add_argument(name, metavar="DB", help=f"of a radio (default: {default})")


def add_source_option(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument("--source", required=required, metavar="WHERE", help=WHERE)
    parser.add_argument(
        "--source-format",
        metavar="FORMAT",
        help="of a raw recording: cf32, cs16, cs8 ... (default: its extension); iq for stereo WAV",
    )
    parser.add_argument(
        "--source-index", metavar="N", type=int, default=0, help="which channel of a recording"
    )
    add_gain_option(parser, transmits=False)


def add_sink_option(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument("--sink", required=required, metavar="WHERE", help=WHERE)
    add_gain_option(parser, transmits=True)


def _band(args: argparse.Namespace, where: str) -> tuple[float, Any]:
    rate, center = quantity(args, "sample_rate", "Hz"), quantity(args, "center_frequency", "Hz")
    if split_radio(where) and not center:
        raise ValueError(f"{where} is a radio, so it needs a --center-frequency above 0")
    return args.default_rate if rate is None else checks.positive("--sample-rate", rate), center


def open_source(args: argparse.Namespace) -> Source:
    rate, center = _band(args, args.source)
    if split_radio(args.source):
        return RadioSource(radio_source(args.source, rate, center, quantity(args, "rx_gain", "dB")))
    recording = open_recording(
        args.source,
        sample_rate=quantity(args, "sample_rate", "Hz"),
        sample_format=args.source_format,
        channel_index=args.source_index,
    )
    if recording.is_real:
        raise ValueError(
            f"{recording.path} holds real samples, and complex ones are needed; "
            "for stereo WAV, add --source-format iq"
        )
    source = RecordingSource(recording, rate)
    source.center_frequency = center or source.center_frequency
    return source


def open_sink(args: argparse.Namespace) -> Endpoint:
    rate, center = _band(args, args.sink)
    if split_radio(args.sink):
        return RadioEnd(radio_sink(args.sink, rate, center, quantity(args, "tx_gain", "dB")))
    return RecordingSink(args.sink, rate, center)
