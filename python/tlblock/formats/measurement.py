"""Measurements as channels."""

from pathlib import Path
from typing import Any

import numpy as np

from ..model.channel import Channel
from ..model.measured import Impulses, Sweeps
from ..model.sampling import TOLERANCE_DB
from ..support import checks, limits
from ..support.files import PathLike
from ..support.text import read_text
from . import touchstone
from .csv_table import Table, parse_table
from .matlab import read_mat
from .measurement_columns import interpret, is_frequency_axis
from .recording_reader import same_rate

_TABLES = (".csv", ".tsv", ".txt", ".dat")
# A direction that was not measured is saved as zeros, or as some −200 dB.
_UNMEASURED = 1e-9


def is_measurement(path: PathLike) -> bool:
    suffix = Path(path).suffix.lower()
    return suffix in (*_TABLES, ".npy", ".mat") or bool(touchstone.SUFFIX.fullmatch(suffix))


def _two_port(network: Any) -> Sweeps:
    s, z0 = network.s, network.z0.real
    if s.shape[1] != 2:
        raise ValueError(f"it has {s.shape[1]} port(s), and a channel needs a two-port (.s2p)")
    forward, backward = s[:, 1, 0], s[:, 0, 1]
    if np.abs(forward).max() <= _UNMEASURED < np.abs(backward).max() or not forward.any():
        forward = backward
    # S21 relates power waves; the channel relates voltages.
    return Sweeps(network.f, (forward / 2 * np.sqrt(z0[:, 1] / z0[:, 0]))[np.newaxis])


def _array(path: PathLike) -> Sweeps | Impulses:
    try:
        # Mapped, so that a header cannot ask for memory; objects, which need pickle, are refused.
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # NumPy's header parser raises many types.
        raise ValueError(f"it is truncated, corrupt or not an array of numbers ({error})") from None
    checks.integer("the number of values", array.size, 1, limits.MAX_COEFFICIENTS)
    if array.dtype.names and array.ndim == 1:
        names = list(array.dtype.names)
        return interpret(
            Table(names, np.array([checks.numeric_array(n, array[n], 1) for n in names], complex).T)
        )
    rows = checks.numeric_array("the array", np.atleast_2d(array), 2).astype(complex)
    for columns in (rows, rows.T):
        first = columns[:, 0]
        if columns.shape[1] > 1 and is_frequency_axis(first) and columns.imag.any():
            return interpret(Table([], columns))
        rises = len(first) > 4 and not first.imag.any() and np.all(np.diff(first.real) > 0)
        if columns.shape[1] > 1 and (is_frequency_axis(first) or (rises and columns.shape[1] <= 3)):
            raise ValueError(
                "it starts with what looks like an axis, and the columns are ambiguous: save "
                "taps alone, frequencies in Hz beside complex values, or a structured array"
            )
    return Impulses(rows.T if rows.shape[1] == 1 else rows)


def load_measurement(
    path: PathLike,
    *,
    sample_rate: float | None = None,
    center_frequency: float | None = None,
    mains_hz: float | None = None,
    tolerance_db: float = TOLERANCE_DB,
    real: bool = False,
) -> Channel:
    """The channel in a Touchstone, CSV, .npy or .mat file; docs/measurements.md has the layouts.

    Args:
        sample_rate, center_frequency: In Hz; by default they suit the measured band.
        mains_hz: By default the file's, or 50.
        tolerance_db: As for networks, but never below the measurement's noise.
        real: Without a centre frequency, insist on real taps from DC.
    """
    if sample_rate is not None:
        checks.positive("sample_rate", sample_rate)
    if center_frequency is not None:
        checks.number("center_frequency", center_frequency, 0)
    checks.number("tolerance_db", tolerance_db, -100, 0)
    if not is_measurement(path):
        raise ValueError(f"{path} must end in .s2p, .ts, .npy, .mat or {', '.join(_TABLES)}")
    suffix = Path(path).suffix.lower()
    # These two name the file in their own errors.
    text = read_text(path) if suffix in _TABLES else None
    network = touchstone.read_touchstone(path) if touchstone.SUFFIX.fullmatch(suffix) else None
    measured: Channel | Sweeps | Impulses
    try:
        if text is not None:
            measured = interpret(parse_table(text))
        elif network is not None:
            measured = _two_port(network)
        elif suffix == ".npy":
            measured = _array(path)
        else:
            measured, stated_hz = read_mat(path)
            mains_hz = stated_hz if mains_hz is None else mains_hz
        if isinstance(measured, Channel):
            require_rate(measured, sample_rate)
            return measured if mains_hz is None else measured.replace(mains_hz=mains_hz)
        mains_hz = 50.0 if mains_hz is None else mains_hz
        return measured.channel(sample_rate, center_frequency, real, mains_hz, tolerance_db)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"cannot use the measurement {path}: {error}") from None


def require_rate(channel: Channel, sample_rate: float | None) -> None:
    """Refuses a stored channel, whose taps are fixed, at any other rate."""
    if sample_rate is not None and not same_rate(channel.sample_rate, sample_rate):
        raise ValueError(
            f"the channel is sampled at {channel.sample_rate:.12g} S/s, but the signal at "
            f"{sample_rate:.12g} S/s: make the channel at that rate, or resample the signal"
        )
