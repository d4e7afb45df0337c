"""`tlblock rx`: a file from a radio or a recording."""

import argparse
from typing import Any

from ..flowgraphs.endpoints import Source
from ..flowgraphs.runner import Flowgraph
from ..flowgraphs.transfer import FileCollector
from ..support import checks
from ..support.files import ReceivedFile, refuse_overwriting
from ..support.progress import Progress
from ..support.units import parse_quantity
from . import endpoint_options, link_options
from .mains_options import MainsReference, add_reference_options
from .quantities import read_duration
from .report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    endpoint_options.add_source_option(parser)
    parser.add_argument("--output", required=True, metavar="FILE")
    endpoint_options.add_endpoint_options(parser, link_options.DEFAULTS.sample_rate)
    parser.add_argument(
        "--duration", metavar="SECONDS", help="stop listening after this (default: when complete)"
    )
    parser.add_argument(
        "--max-size", default="4G", metavar="BYTES", help="of the file (default: %(default)s)"
    )
    # Taken so that one set of options serves both ends; each frame names its own modulation.
    parser.add_argument("--modulation", default="qpsk", help=argparse.SUPPRESS)
    link_options.add_plot_option(parser)
    add_reference_options(parser)
    link_options.add_link_options(parser)


def run(args: argparse.Namespace) -> Report:
    max_size = int(checks.positive("--max-size", parse_quantity(args.max_size, "B", "--max-size")))
    duration, reference = read_duration(args), MainsReference(args)
    output = ReceivedFile(args.output)
    plan = link_options.adopt_plan(args)
    source = endpoint_options.open_source(args)
    settings = link_options.read_settings(args, source.sample_rate, plan)
    for path in (args.output, output.partial_path):
        refuse_overwriting(path, *source.files, *reference.files)

    with source, output:
        graph = Flowgraph("rx")
        on_complete = source.finish if source.length is None else lambda: None
        collector = FileCollector(graph, output.file, settings, max_size, on_complete)
        signal = reference.tag(graph, source.attach(graph), source.sample_rate, settings.mains_hz)
        graph.top.connect(signal, collector.block)
        _listen(graph, source, collector, duration)
        output.is_complete = collector.coverage.is_complete
    link_options.plot_link(args.plot, collector.block, source.center_frequency)
    return _report(source, collector, output, max_size)


def _listen(
    graph: Flowgraph, source: Source, collector: FileCollector, duration: float | None
) -> None:
    with Progress("rx", source.length) as progress:

        def poll() -> None:
            status = {**source.status(), **collector.status()}
            state = "locked" if status["locked"] else "searching"
            progress.reach(status["samples"], f"{state}, {link_options.describe_status(status)}")
            if duration and status["samples"] >= duration * source.sample_rate:
                source.finish()

        graph.run(poll, on_interrupt=source.finish)


def _report(
    source: Source, collector: FileCollector, output: ReceivedFile, max_size: int
) -> Report:
    coverage = collector.coverage
    status: dict[str, Any] = {**source.status(), **collector.status()}
    # At the end of a stream the receiver has let go; what matters is whether it ever held.
    status["locked"] = status["frames"] + status["frames_lost"] > 0
    if coverage.is_complete:
        lines = [f"Received {coverage.received} bytes intact in {output.written}."]
    elif not status["locked"]:
        lines = ["No frames were found. Check the level, the rate and the link's options."]
    else:
        total = "an unknown number of" if coverage.total is None else coverage.total
        lines = [f"Received only {coverage.received} of {total} bytes."]
        lines.append(link_options.describe_missing(coverage.missing))
        if output.written:
            lines.append(f"The rest is in {output.written}, with zeros in the holes.")
    if status["frames_unplanned"]:
        lines.append("The transmitter used a plan; give the same one with --plan.")
    if collector.oversized_frames:
        lines.append(f"{collector.oversized_frames} frames lay beyond --max-size {max_size}.")
    if collector.foreign_frames:
        lines.append(f"{collector.foreign_frames} frames of other transmissions were left out.")
    fields = {
        **status,
        "output": output.written,
        "missing": coverage.missing,
        "sample_rate": source.sample_rate,
    }
    text = "\n".join([*lines, link_options.describe_status(status)])
    return Report(text, fields, succeeded=coverage.is_complete)
