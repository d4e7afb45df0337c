"""Touchstone files, parsed by scikit-rf."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..support.files import PathLike
from ..support.text import read_text

SUFFIX = re.compile(r"\.(?:[syzgh](\d+)p|ts)", re.IGNORECASE)
_MAX_PORTS = 32
_OPTIONS = (
    ("ghz", "hz", "khz", "mhz"),
    ("s", "y", "z", "g", "h"),
    ("ma", "db", "ri"),
)


def _option_line(line: str) -> str:
    """The options in the order that scikit-rf expects; the format allows any, and omissions."""
    words = line[1:].lower().replace(",", ".").split()
    resistance = "50"
    if "r" in words[:-1]:
        at = words.index("r")
        resistance = words[at + 1]
        del words[at : at + 2]
    chosen = [next((word for word in words if word in valid), valid[0]) for valid in _OPTIONS]
    unknown = set(words) - {*chosen, "ohm", "ohms"}
    if unknown:
        raise ValueError(f"the option line {line!r} has the unknown option {min(unknown)!r}")
    return f"# {' '.join(chosen)} r {resistance}"


def _data_line(line: str, number: int) -> str:
    if "," in line:
        if re.search(r",\s|,$|,[^\s;]*[,.]|\.[^\s;]*,", line):
            line = line.replace(",", " ")
        else:
            line = line.replace(",", ".")
    line = line.replace(";", " ").replace("−", "-")
    for word in line.split():
        try:
            float(word)
        except ValueError:
            raise ValueError(f"line {number} has {word[:40]!r} where a number belongs") from None
    return line


def _tidy(text: str) -> str:
    """The text without comments, titles, blank lines and decimal commas."""
    lines: list[str] = []
    has_options = False
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.partition("!")[0].strip()
        if line.startswith("#"):
            if not has_options:
                lines.append(_option_line(line))
            has_options = True
        elif line.startswith("["):
            ports = re.match(r"\[number of ports\]\s*(\d+)", line.lower())
            _check_ports(ports)
            lines.append(line)
        elif line and has_options:
            lines.append(_data_line(line, number))
    if not has_options:
        raise ValueError("it has no option line, such as '# Hz S RI R 50', to give its units")
    return "\n".join(lines) + "\n"


def _check_ports(match: re.Match[str] | None) -> None:
    if match and match[1] and not 1 <= int(match[1]) <= _MAX_PORTS:
        raise ValueError(f"it has {match[1]} ports; the valid range is 1 to {_MAX_PORTS}")


def _parse(text: str, suffix: str) -> Any:
    import skrf

    match = SUFFIX.fullmatch(suffix)
    if match is None:
        raise ValueError("its name must end in .s1p, .s2p or .ts, which gives the number of ports")
    _check_ports(match)
    file = io.StringIO(_tidy(text))
    file.name = f"measurement{suffix}"
    try:
        # Not skrf.Network(path), which tries to unpickle the file first.
        parsed = skrf.io.Touchstone(file)
        frequencies, s = parsed.get_sparameter_arrays()
    except (ValueError, IndexError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"it is truncated or has the wrong number of columns ({error})") from None
    if len(frequencies) == 0:
        raise ValueError("it has no data")
    if not (np.isfinite(frequencies).all() and np.isfinite(s).all()):
        raise ValueError("it holds NaN or infinite values")
    if frequencies[0] < 0 or np.any(np.diff(frequencies) < 0):
        raise ValueError("its frequencies must rise from 0 Hz or above")
    if parsed.noise is not None and np.shape(parsed.noise)[1] != 5:
        raise ValueError(f"its frequencies stop rising after {frequencies[-1]:g} Hz")
    # Segmented sweeps repeat the frequency at which two segments meet.
    frequencies, first = np.unique(frequencies, return_index=True)
    axis = skrf.Frequency.from_f(frequencies, unit="Hz")
    return skrf.Network(frequency=axis, s=s[first], z0=np.asarray(parsed.z0)[first])


def read_touchstone(path: PathLike) -> Any:
    """The file as an `skrf.Network`."""
    text = read_text(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _parse(text, Path(path).suffix.lower())
    except ValueError as error:
        raise ValueError(f"cannot read the Touchstone file {path}: {error}") from None
