"""A sweep's points as a CSV file and as a picture."""

from __future__ import annotations

import csv
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..plots.canvas import literal, new_figure
from ..support.files import PathLike, atomic_write
from .points import LOADED, SweepPoint

# With more channels than this, a curve stands for all of them.
_SEPARATE_CHANNELS = 3


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.6g}"
    # A spreadsheet would run such a name as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def save_sweep(points: Sequence[SweepPoint], path: PathLike) -> None:
    """Writes a CSV file with a row for each point."""
    with (
        atomic_write(path) as temporary,
        open(temporary, "w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(field.name for field in dataclasses.fields(SweepPoint))
        writer.writerows(map(_cell, dataclasses.astuple(point)) for point in points)


def curves(points: Sequence[SweepPoint]) -> dict[str, dict[float, list[SweepPoint]]]:
    """By a label that names only what differs, and then by SNR."""
    names = ["channel", "scheme", "modulation"]
    values = {name: {getattr(point, name) for point in points} for name in names}
    if len(values["channel"]) > _SEPARATE_CHANNELS:
        names.remove("channel")
    shown = [name for name in names if len(values[name]) > 1] or names
    grouped: dict[str, dict[float, list[SweepPoint]]] = {}
    for point in sorted(points, key=lambda each: each.snr_db):
        label = ", ".join(getattr(point, name) for name in shown)
        grouped.setdefault(label, {}).setdefault(point.snr_db, []).append(point)
    return grouped


def summary(group: Sequence[SweepPoint]) -> dict[str, float]:
    """Over channels: the mean error rate and its bounds, and medians of the rest."""
    means = {
        key: np.mean([getattr(p, key) for p in group]) for key in ("ber", "ber_low", "ber_high")
    }
    medians = {
        key: np.median([getattr(p, key) for p in group])
        for key in ("evm_db", "throughput_bps", "goodput_bps")
    }
    share = np.median([p.goodput_bps / p.capacity_bps for p in group])
    return {key: float(value) for key, value in {**means, **medians, "share": share}.items()}


def _against_snr(figure: Any, grouped: dict[str, dict[float, list[SweepPoint]]]) -> None:
    rates, evms, speeds = figure.subplots(1, 3)
    for label, by_snr in grouped.items():
        rows = [summary(group) for group in by_snr.values()]
        column = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        snrs, seen = np.array(list(by_snr)), column["ber"] > 0
        (line,) = evms.plot(snrs, column["evm_db"], "o-", label=literal(label))
        colour = line.get_color()
        rates.plot(snrs[seen], column["ber"][seen], "o-", color=colour)
        rates.vlines(snrs[seen], column["ber_low"][seen], column["ber_high"][seen], colour)
        rates.plot(snrs[~seen], column["ber_high"][~seen], "v", color=colour, fillstyle="none")
        speeds.plot(snrs, column["throughput_bps"] / 1e6, ":", color=colour)
        speeds.plot(snrs, column["goodput_bps"] / 1e6, "o-", color=colour)
    rates.set(yscale="log", ylabel="bit error rate (▽: none seen, upper bound)")
    evms.set(ylabel="EVM (dB)")
    speeds.set(ylabel="goodput (Mb/s; dotted: throughput)", ylim=(0, None))
    for axes in (rates, evms, speeds):
        axes.set(xlabel="Es/N0 (dB)")
        axes.grid(alpha=0.3)
    evms.legend(fontsize="small")


def _distributions(figure: Any, grouped: dict[str, dict[float, list[SweepPoint]]]) -> None:
    snrs = list(next(iter(grouped.values())))
    for snr, axes in zip(snrs, figure.subplots(1, len(snrs), squeeze=False)[0]):
        for label, by_snr in grouped.items():
            shares = np.sort([100 * p.throughput_bps / p.capacity_bps for p in by_snr[snr]])
            axes.step(shares, np.linspace(0, 1, len(shares)), label=label)
        axes.set(
            title=f"Es/N0 {snr:g} dB",
            xlabel="throughput (% of capacity)",
            ylabel="share of channels below",
        )
        axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def plot_sweep(points: Sequence[SweepPoint]) -> Any:
    """A matplotlib figure: error rate, EVM and throughput against SNR. For a loaded ensemble at
    up to three SNRs, it is how throughput is distributed over the channels."""
    figure, grouped = new_figure(12, 4), curves(points)
    first = next(iter(grouped.values()))
    is_ensemble = len(next(iter(first.values()))) > 1 and len(first) <= 3
    is_loaded = all(point.modulation == LOADED for point in points)
    (_distributions if is_ensemble and is_loaded else _against_snr)(figure, grouped)
    return figure
