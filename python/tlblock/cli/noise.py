"""`tlblock noise`: a description of the noise in a recording."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..flowgraphs.endpoints import LevelMeter
from ..formats.recording import Recording
from ..model.mains import nominal_mains
from ..noise.files import save_description
from ..noise.model import Noise
from ..noise.spectra import Band, volts_to_dbm
from ..plots.noise import plot_noise
from ..support.files import check_writable, refuse_overwriting
from ..support.pictures import check_picture, save_picture
from ..support.progress import Progress
from ..support.units import decibels, format_quantity
from ..survey.description import describe
from ..survey.recorded import FEWEST_CYCLES, survey_recording
from ..sync.signals import Signal
from .quantities import quantity
from .recording_options import (
    add_input,
    add_sample_rate_option,
    agreed_center,
    channel_notes,
    open_input,
)
from .report import Report

_LISTED = 6
# The description's power is that of the recording within this, unless something was missed.
_BALANCE_DB = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input(parser, "input", "the line with nothing sent")
    parser.add_argument("--output", metavar="FILE.yml", help="the description, for --noise")
    parser.add_argument("--plot", metavar="FILE.png", help="default: beside the description")
    add_sample_rate_option(parser)
    parser.add_argument(
        "--center-frequency", metavar="HZ", help="of complex samples that state none"
    )
    parser.add_argument("--mains", metavar="HZ", help="nominal (default: from 45 to 65)")


def _band(args: argparse.Namespace, recording: Recording) -> Band:
    if recording.sample_rate is None:
        raise ValueError(f"{recording.path} does not state its sample rate: give --sample-rate")
    given = quantity(args, "center_frequency", "Hz")
    if recording.is_real and given:
        raise ValueError(
            f"{recording.path} is real and so starts at DC; leave out --center-frequency"
        )
    center = 0.0 if recording.is_real else agreed_center(recording, given) or 0.0
    return Band(recording.sample_rate, center, recording.is_real)


def run(args: argparse.Namespace) -> Report:
    recording = open_input(args, "input")
    band, nominal = _band(args, recording), nominal_mains(quantity(args, "mains", "Hz"), "--mains")
    plot = args.plot or (args.output and Path(args.output).with_suffix(".png"))
    if args.output:
        check_writable(args.output)
        if Path(args.output).suffix.lower() not in (".yml", ".yaml"):
            raise ValueError(f"--output must end in .yml, not {args.output!r}")
    if plot:
        check_picture(plot)
    for path in filter(None, (args.output, plot)):
        refuse_overwriting(path, *recording.files)

    meter, total = LevelMeter(), 0j
    for chunk in recording.chunks():
        meter.add(chunk)
        total += chunk.sum(dtype=complex)
    signal = Signal(recording._excerpt, recording.length, recording.is_real)
    with Progress("noise", recording.length) as progress:
        survey, mains_hz = survey_recording(signal, band.sample_rate, nominal, progress)
    components = describe(survey, band)
    fields = _figures(components, band, mains_hz)
    fields |= {"seconds": recording.length / band.sample_rate, "output": args.output, "plot": plot}
    power = meter.power - abs(total / recording.length) ** 2
    fields["warnings"] = _warnings(recording, band, fields, power, meter, min(nominal))

    lines = _summary(fields)
    if plot:
        save_picture(plot_noise(components, band, recording.path.name), plot)
    if args.output:
        save_description(args.output, components, lines[0])
    written = [f"Wrote {' and '.join(map(str, filter(None, (args.output, plot))))}"] * bool(plot)
    warnings = [f"Warning: {warning}" for warning in fields["warnings"]]
    fields["warnings"] += recording.warnings
    return Report("\n".join([*lines, *channel_notes(recording), *written, *warnings]), fields)


def _figures(
    components: list[dict[str, Any]], band: Band, mains_hz: float | None
) -> dict[str, Any]:
    def noise(description: Any) -> Noise:
        options: dict[str, Any] = {"center_frequency": band.center_frequency, "real": band.real}
        return Noise(description, band.sample_rate, mains_hz or 50.0, **options)

    def of_type(kind: str) -> list[dict[str, Any]]:
        chosen = (each for each in components if each["type"] == kind)
        return [{k: v for k, v in each.items() if k not in ("type", "spectrum")} for each in chosen]

    levels = noise(components[0]).spectra(64, 1)
    others = noise(components[1:]).variance
    random, synchronous = of_type("impulses"), of_type("synchronous")
    random_rate = sum(each["rate"] for each in random)
    return {
        "sample_rate": band.sample_rate,
        "center_frequency": band.center_frequency,
        "mains_hz": mains_hz,
        "noise_dbm": float(volts_to_dbm(levels.mean() + others)),
        "background_dbm": float(volts_to_dbm(levels.mean())),
        "swing_db": decibels(levels.max()) - decibels(levels.min()),
        "regions": len(components[0]["regions"]),
        "tones": of_type("interferer"),
        "impulse_rate": random_rate + sum(len(c["phases"]) for c in synchronous) * (mains_hz or 0),
        "random_impulse_rate": random_rate,
        "impulses": random,
        "synchronous": synchronous,
    }


def _listed(parts: list[str]) -> str:
    more = f" and {len(parts) - _LISTED} more" if len(parts) > _LISTED else ""
    return (", ".join(parts[:_LISTED]) or "none") + more


def _summary(fields: dict[str, Any]) -> list[str]:
    mains = f"mains {fields['mains_hz']:.3f} Hz" if fields["mains_hz"] else "no mains was found"
    tones = [
        f"{each['power']:.1f} dBm at {format_quantity(each['frequency'], 'Hz')}"
        for each in sorted(fields["tones"], key=lambda each: -each["power"])
    ]
    synchronous = [
        f"{format_quantity(each['amplitude'], 'V')} for {format_quantity(each['duration'], 's')} at {phase:.3f}"
        for each in fields["synchronous"]
        for phase in each["phases"]
    ]
    random = "none"
    if fields["impulses"]:
        sizes = np.ravel([each["amplitude"] for each in fields["impulses"]])
        low, high = (format_quantity(size, "V") for size in (sizes.min(), sizes.max()))
        random = f"{fields['random_impulse_rate']:.3g} a second, from {low} to {high}"
    return [
        f"Noise of {fields['noise_dbm']:.1f} dBm in {fields['seconds']:.3g} s at "
        f"{format_quantity(fields['sample_rate'], 'S/s')}; {mains}.",
        f"Background:           {fields['background_dbm']:.1f} dBm, swinging by "
        f"{fields['swing_db']:.1f} dB over {fields['regions']} part(s) of the cycle",
        f"Tones:                {_listed(tones)}",
        f"Synchronous impulses: {_listed(synchronous)}",
        f"Random impulses:      {random}",
    ]


def _warnings(
    recording: Recording,
    band: Band,
    fields: dict[str, Any],
    power: float,
    meter: LevelMeter,
    mains_hz: float,
) -> list[str]:
    warnings = []
    if not (band.real or band.center_frequency):
        warnings.append(
            "the recording states no centre frequency, so the description lies around 0 Hz and "
            "misses a line's band; give --center-frequency."
        )
    if not fields["mains_hz"] and fields["seconds"] * mains_hz < FEWEST_CYCLES:
        warnings.append(
            f"finding the mains takes {FEWEST_CYCLES} cycles; with one or more, --mains is taken as exact."
        )
    if meter.clipped and recording.sample_format.kind != "f" and not recording.is_volts:
        warnings.append(
            f"{meter.clipped} samples are at full scale, so the impulses may be larger."
        )
    if abs(excess := fields["noise_dbm"] - float(volts_to_dbm(power))) > _BALANCE_DB:
        warnings.append(
            f"the description has {abs(excess):.1f} dB {'more' if excess > 0 else 'less'} power than "
            "the recording, whose noise may drift or lie mostly near DC."
        )
    return warnings
