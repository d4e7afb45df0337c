"""What the columns of a measurement's table mean."""

import re
from dataclasses import dataclass

import numpy as np

from ..model.measured import Impulses, Sweeps
from ..support import checks
from .csv_table import Table

_HEADER_HELP = (
    "name the columns, such as 'frequency (MHz), gain (dB), phase (deg)', "
    "'frequency (Hz), real, imag' or 'time (us), h'"
)
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "μs": 1e-6,
    "ns": 1e-9,
    "ps": 1e-12,
}
_DEGREES = {"deg", "degree", "degrees", "°"}
_RADIANS = {"rad", "radian", "radians"}
# In order of precedence.
_ROLES = {
    "mains": {"mains", "cycle", "cycles"},
    "real": {"re", "real"},
    "imag": {"im", "imag", "imaginary"},
    "angle": {"phase", "angle", "ang", "arg", *_DEGREES, *_RADIANS},
    "db": {"db"},
    "magnitude": {"mag", "magnitude", "abs", "gain"},
    "value": {"h", "response", "value", "amplitude", "s21", "s12", "taps", "impulse", "v"},
    "frequency": {"f", "freq", "frequency", *_HERTZ},
    "time": {"t", "time", "delay", "tau", *_SECONDS},
    "index": {"n", "k", "l", "index", "lag", "sample", "tap"},
}


@dataclass(frozen=True)
class _Column:
    name: str
    words: frozenset[str]
    role: str
    values: np.ndarray

    def scaled(self, units: dict[str, float]) -> np.ndarray:
        unit = next((word for word in self.words if word in units), None)
        bracketed = re.search(r"[(\[](.+)[)\]]", self.name)
        if unit is None and bracketed:
            raise ValueError(f"the column {self.name!r} has the wrong unit; use {', '.join(units)}")
        with np.errstate(over="ignore"):  # infinity is refused later, by name
            return self.values.real * (units[unit] if unit else 1.0)

    def cycles(self) -> np.ndarray:
        values = self.values.real
        if self.words & _RADIANS:
            return values / (2 * np.pi)
        if self.words & _DEGREES:
            return values / 360
        if self.role == "mains" and np.abs(values).max() <= 1 and not self.words & {*_SECONDS}:
            return values
        # Only degrees wrap from near 180 to near −180.
        if self.role == "angle" and 180 < np.abs(np.diff(values)).max(initial=0) <= 360:
            return values / 360
        raise ValueError(f"the unit of the column {self.name!r} is ambiguous: add (deg) or (rad)")


def _classify(name: str, values: np.ndarray) -> _Column:
    words = frozenset(re.findall(r"s[12][12]|[^\W\d_]+|°", name.lower()))
    role = next((role for role, known in _ROLES.items() if words & known), None)
    if words & {"s11", "s22"} or (not name and np.all(np.diff(values) == 1)):
        role = "ignored"
    if role is None:
        raise ValueError(f"the column {name!r} is unknown: {_HEADER_HELP}")
    return _Column(name, words, role, values)


def _guess_names(values: np.ndarray) -> list[str]:
    if values.shape[1] == 1:
        return ["h"]
    if is_frequency_axis(values[:, 0]) and values[:, 1:].imag.any(axis=0).all():
        return ["frequency"] + ["h"] * (values.shape[1] - 1)
    raise ValueError(
        f"without a header its {values.shape[1]} columns are ambiguous: {_HEADER_HELP}"
    )


def is_frequency_axis(values: np.ndarray) -> bool:
    """Whether the values rise to more than any tap could be."""
    rises = len(values) > 1 and np.all(np.diff(values.real) > 0)
    return bool(rises and not values.imag.any() and values[-1].real >= 1e3)


def _responses(columns: list[_Column], over_frequency: bool) -> np.ndarray:
    def having(*roles: str) -> list[_Column]:
        return [column for column in columns if column.role in roles]

    def paired(first: list[_Column], second: list[_Column]) -> bool:
        return len(first) == len(second) > 0

    if paired(having("real"), having("imag")):
        used = having("real")
        rows = [a.values + 1j * b.values for a, b in zip(used, having("imag"))]
    elif paired(used := having("db") or having("magnitude", "value"), having("angle")):
        rows = []
        for size, angle in zip(used, having("angle")):
            gain = size.values.real
            if size.role == "db":
                is_loss = size.words & {"loss", "attenuation", "att", "il"}
                gain = 10 ** ((-gain if is_loss else gain) / 20)
            elif gain.min() < 0:
                raise ValueError(f"the column {size.name!r} is negative: if it is in dB, add (dB)")
            rows.append(gain * np.exp(2j * np.pi * angle.cycles()))
    else:
        used = having("value", "real")
        rows = [column.values for column in used]
        if (
            not rows
            or having("imag", "angle", "db")
            or (over_frequency and not np.any(np.imag(rows)))
        ):
            raise ValueError(
                f"it needs both gain and phase, or real and imaginary parts: {_HEADER_HELP}"
            )
    return np.array(
        [row / 2 if column.words & {"s21", "s12"} else row for row, column in zip(rows, used)]
    )


def sweeps(frequencies: np.ndarray, rows: np.ndarray, phases: np.ndarray | None) -> Sweeps:
    """Sweeps in rising order, without the repeats at which segments meet."""
    steps = np.diff(frequencies)
    if steps.min(initial=0) < 0 < steps.max(initial=0):
        raise ValueError(
            "its frequencies are out of order; several sweeps need a 'mains phase' column"
        )
    checks.number("the lowest frequency", float(frequencies.min()), 0)
    frequencies, first = np.unique(frequencies, return_index=True)
    return Sweeps(frequencies, rows[:, first], phases)


def rate_of(times: np.ndarray) -> float:
    """The sample rate of evenly spaced times."""
    step = (times[-1] - times[0]) / max(len(times) - 1, 1)
    if step <= 0 or np.abs(times - times[0] - step * np.arange(len(times))).max() > 0.05 * step:
        raise ValueError("its times must rise in even steps")
    return float(f"{1 / step:.9g}")


def interpret(table: Table) -> Sweeps | Impulses:
    values = checks.numeric_array("the table", table.values)
    columns = [_classify(*pair) for pair in zip(table.names or _guess_names(values), values.T)]
    if any("s21" in column.words for column in columns):
        columns = [column for column in columns if "s12" not in column.words]
    axes = [column for column in columns if column.role in ("frequency", "time")]
    if len(axes) > 1:
        raise ValueError(f"both {axes[0].name!r} and {axes[1].name!r} could be its axis")
    axes += [column for column in columns if column.role == "index"]
    role = axes[0].role if axes else "index"
    axis = (
        axes[0].scaled({"frequency": _HERTZ, "time": _SECONDS}[role]) if role != "index" else None
    )
    rows = checks.numeric_array("the response", _responses(columns, role == "frequency"))

    phases = None
    mains = next((column.cycles() for column in columns if column.role == "mains"), None)
    if mains is not None:
        phases, counts = np.unique(mains, return_counts=True)
        order = np.argsort(mains, kind="stable")
        if len(rows) > 1 or np.ptp(counts):
            raise ValueError("each mains phase must have one response, all of the same length")
        rows = rows[0, order].reshape(len(phases), -1)
        if axis is not None:
            each = axis[order].reshape(rows.shape)
            if np.any(each != each[0]):
                raise ValueError(f"each mains phase must have the same {axes[0].name!r} values")
            axis = each[0]
    if axis is None:
        if axes and mains is None and np.any(np.diff(axes[0].values) != 1):
            raise ValueError(f"the column {axes[0].name!r} must count up in steps of 1")
        return Impulses(rows, phases)
    if role == "frequency":
        return sweeps(axis, rows, phases)
    return Impulses(rows, phases, rate_of(axis), start=float(axis[0]))
