"""A picture of noise as it was surveyed."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..noise.spectra import Band
from .canvas import literal, new_figure


def plot_noise(components: list[dict[str, Any]], band: Band, title: str) -> Any:
    """For a description whose first component is `regions`, with points for spectra."""
    figure = new_figure(13, 4)
    figure.suptitle(literal(title))
    cycle, spectrum, timing = figure.subplots(1, 3)
    regions = components[0]["regions"]
    hertz = np.sort(band.frequencies(1024))[512 * band.real :]
    levels = np.array([np.interp(hertz, *np.transpose(each["spectrum"])) for each in regions])
    starts = np.array([each["start"] for each in regions])
    phases = (np.arange(512) + 0.5) / 512
    picture = levels[np.searchsorted(starts, phases) - 1]
    unit, scale = ("MHz", 1e6) if np.abs(hertz).max() >= 2e6 else ("kHz", 1e3)

    mesh = cycle.pcolormesh(phases, hertz / scale, picture.T, rasterized=True)
    figure.colorbar(mesh, ax=cycle, label="dBm/Hz")
    cycle.set(title="Background", xlabel="mains phase (cycles)", ylabel=f"frequency ({unit})")

    spectrum.fill_between(
        hertz / scale, picture.min(axis=0), picture.max(axis=0), alpha=0.3, label="over the cycle"
    )
    spectrum.plot(hertz / scale, 10 * np.log10(np.mean(10 ** (picture / 10), axis=0)), label="mean")
    spectrum.set(title="Spectrum and tones", xlabel=f"frequency ({unit})", ylabel="dBm/Hz")
    spectrum.legend(fontsize="small")
    if tones := [
        (c["frequency"] / scale, c["power"]) for c in components if c["type"] == "interferer"
    ]:
        beside = spectrum.twinx()
        beside.plot(*zip(*tones), "v", color="C3")
        beside.set_ylabel("tones (dBm)", color="C3")

    timing.set(
        title="Impulses", xlabel="mains phase (cycles)", ylabel="RMS during one (V)", xlim=(0, 1)
    )
    for each in components:
        if each["type"] == "synchronous":
            timing.plot(each["phases"], [each["amplitude"]] * len(each["phases"]), "o", color="C3")
        elif each["type"] in ("impulses", "periodic"):
            timing.axhspan(*each["amplitude"], alpha=0.25, edgecolor="C0")
            label = f" {each['rate']:.3g} a second, {each['duration'] * 1e6:.3g} µs"
            label += ", periodic" * (each["type"] == "periodic")
            timing.text(0, np.sqrt(np.prod(each["amplitude"])), label, va="center", size="small")
    if timing.lines or timing.patches:
        timing.set_yscale("log")
    else:
        timing.text(0.5, 0.5, "none found", ha="center", transform=timing.transAxes)
    return figure
