"""`tlblock emulate` in a flowgraph, as a radio or a mains reference needs."""

import argparse
from typing import Any

from gnuradio import analog, blocks, gr

from ..blocks.noise import noisy_line_cc, noisy_line_ff
from ..catalog import load_channel
from ..flowgraphs.endpoints import Endpoint, RecordingSink, RecordingSource, Source
from ..flowgraphs.radio_endpoints import RadioEnd, RadioSource
from ..flowgraphs.runner import Flowgraph
from ..model.channel import Channel
from ..radios.blocks import radio_sink, radio_source, refuse_one_hackrf, split_radio
from ..support.files import refuse_overwriting
from ..support.progress import Progress
from ..support.units import decibels, format_quantity
from .link_options import describe_status
from .mains_options import MainsReference
from .noise_options import read_seed, read_snr
from .quantities import quantity, read_duration
from .recording_options import open_input
from .report import Report

# Enough queued samples to ride out the scheduler's pauses between two radios.
_SLACK_SECONDS = 0.05
_LEVEL_SECONDS = 0.05


def _open_input(args: argparse.Namespace) -> tuple[Source, Channel, float]:
    """With the channel, and the centre frequency for radios."""
    rate, center = quantity(args, "sample_rate", "Hz"), quantity(args, "center_frequency", "Hz")
    recording = None if split_radio(args.input) else open_input(args, "input")
    if recording:
        rate = recording.sample_rate
        center = recording.center_frequency if center is None else center
    real = recording.is_real if recording else center == 0
    # Radios may work at any frequency, so theirs does not move the band that the line models.
    modelled = recording.center_frequency if recording else None
    channel = load_channel(args.channel, sample_rate=rate, center_frequency=modelled, real=real)
    center = channel.center_frequency if center is None else center
    if recording:
        return RecordingSource(recording, channel.sample_rate), channel, center
    radio = radio_source(args.input, channel.sample_rate, center, quantity(args, "rx_gain", "dB"))
    return RadioSource(radio), channel, center


def _open_output(args: argparse.Namespace, rate: float, center: float, real: bool) -> Endpoint:
    if not split_radio(args.output):
        options = {"is_real": real, "sample_format": args.output_format}
        return RecordingSink(args.output, rate, center or None, **options)
    own = quantity(args, "output_frequency", "Hz")
    slack = _SLACK_SECONDS if split_radio(args.input) else 0.0
    gain = quantity(args, "tx_gain", "dB")
    return RadioEnd(
        radio_sink(args.output, rate, center if own is None else own, gain, slack=slack)
    )


class _SnrKeeper:
    """Holds the noise at an SNR against the strongest input so far: a modem may be silent."""

    def __init__(
        self, graph: Flowgraph, signal: Any, line: Any, snr_db: float, rate: float
    ) -> None:
        self._line, self._snr_db, self._power = line, snr_db, 0.0
        self._probe = graph.chain(
            signal, analog.probe_avg_mag_sqrd_c(0, 1 / (_LEVEL_SECONDS * rate))
        )
        graph.watchers.append(self._adjust)
        line.set_snr_db(300)

    def _adjust(self) -> None:
        self._power = max(self._power, self._probe.level())
        self._line.set_snr_db(min(self._snr_db - decibels(self._power), 300))


def run(args: argparse.Namespace) -> Report:
    refuse_one_hackrf(args.input, args.output)
    duration, reference = read_duration(args), MainsReference(args)
    source, channel, center = _open_input(args)
    rate = channel.sample_rate
    real = source.is_real and channel.is_real and not split_radio(args.output)
    sink = _open_output(args, rate, center, real)
    for file in sink.files:
        refuse_overwriting(file, *source.files, *reference.files, args.channel)
    line = (noisy_line_ff if real else noisy_line_cc)(
        channel,
        args.noise or channel.metadata.get("noise", "none" if args.snr is None else "white"),
        seed=read_seed(args),
        phase=quantity(args, "phase", "cycles") or 0.0,
        accuracy_db=quantity(args, "accuracy", "dB") or 0.0,
    )

    with source, sink, Progress("emulate", source.length) as progress:
        graph = Flowgraph("emulate")
        signal = source.attach(graph)
        if source.is_real and not real:
            signal = graph.chain(signal, blocks.float_to_complex())
        if duration:
            size = gr.sizeof_float if real else gr.sizeof_gr_complex
            signal = graph.chain(signal, blocks.head(size, round(duration * rate)))
        if args.snr is not None and isinstance(source, RecordingSource):
            line.set_snr_db(read_snr(args.snr) - decibels(source.recording.power()))
        elif args.snr is not None:
            _SnrKeeper(graph, signal, line, read_snr(args.snr), rate)
        graph.chain(reference.tag(graph, signal, rate, None, real), line, sink.attach(graph))

        def describe() -> str:
            heard = describe_status({**source.status(), **reference.status()})
            return f"in: {heard}; out: {describe_status(sink.status())}"

        graph.run(
            lambda: progress.reach(source.status()["samples"], describe()),
            on_interrupt=source.finish,
        )

    samples = sink.status()["samples"]
    text = f"Emulated {samples / rate:.3g} s at {format_quantity(rate, 'S/s')}.\n{describe()}"
    fields = {"files": sink.files, "samples": samples, "sample_rate": rate, **reference.status()}
    return Report(text, {**fields, "input": source.status(), "output": sink.status()})
