"""Redraws the paper's figures: ./run python examples/paper_figures.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
from gnuradio.tlblock import Channel, networks, twoports
from matplotlib.figure import Figure

FOOT = 0.3048
RATE = 60e6


def microseconds(kernel: Channel) -> np.ndarray:
    return (np.arange(kernel.memory + 1) - kernel.delay) / RATE * 1e6


def cable_constants(figure: Figure) -> None:
    f = np.geomspace(1e4, 30e6, 300)
    left, right = figure.subplots(1, 2)
    for name in ("awg24", "nm-b"):
        left.loglog(f, np.abs(networks.cable(name).propagation(f)), label=name)
        right.semilogx(f, np.abs(networks.cable(name).impedance(f)), label=name)
    left.set(xlabel="frequency (Hz)", ylabel="|γ| (1/m)")
    right.set(xlabel="frequency (Hz)", ylabel="|Z₀| (Ω)")
    left.legend()


def a_kernels(figure: Figure) -> None:
    left, right = figure.subplots(1, 2)
    for feet in (100, 500, 1000, 1500, 2000):
        a = twoports.cable_section("awg24", feet * FOOT).abcd_kernels(RATE).a
        axes = right if feet == 2000 else left
        axes.plot(microseconds(a), a.taps() / np.abs(a.taps()).max(), label=f"{feet} ft")
    for axes, span in ((left, (-2.6, 0.6)), (right, (-3.6, -2.4))):
        axes.set(xlabel="time (µs)", ylabel="a(t), scaled to its peak", xlim=span)
        axes.legend()


def alpha_kernels(figure: Figure) -> None:
    line = twoports.cable_section("awg24", 2000 * FOOT)
    kernels = line.alpha_kernels(RATE, tolerance_db=-50)
    link = twoports.sampled_response(
        lambda phases, f: line.transfer_function(100, 100, f, phases), RATE, tolerance_db=-50
    )
    left, right = figure.subplots(1, 2)
    t = microseconds(kernels.alpha)
    left.plot(t, kernels.alpha.taps(), label="α = γ")
    left.plot(t, kernels.beta.taps() / 50, label="β / 50")
    left.plot(t, kernels.zeta.taps() * 150, label="150 ζ")
    right.plot(t, kernels.alpha.taps(), label="α")
    right.plot(microseconds(link), 4 * link.taps(), label="4 h, between 100 Ω ends")
    for axes in (left, right):
        axes.set(xlabel="time (µs)", ylabel="peaks cut off", xlim=(-1, 20), ylim=(-0.006, 0.012))
        axes.legend()


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    folder.mkdir(parents=True, exist_ok=True)
    for draw in (cable_constants, a_kernels, alpha_kernels):
        figure = Figure(figsize=(10, 3.6), layout="constrained")
        draw(figure)
        figure.savefig(folder / f"{draw.__name__}.png")
        print(f"Wrote {folder / draw.__name__}.png")
