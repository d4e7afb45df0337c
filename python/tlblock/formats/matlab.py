"""MATLAB files: measurements in, and channels in and out."""

import io
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..model import storage
from ..model.channel import Channel, require_channel
from ..model.measured import Impulses, Sweeps
from ..support import checks, limits
from ..support.files import PathLike, atomic_write
from .measurement_columns import rate_of, sweeps

_SNAPSHOTS = 64
_NAMES = {
    "frequencies": ("f", "freq", "freqs", "frequency", "frequencies"),
    "times": ("t", "time", "times"),
    "response": ("h", "response", "taps", "impulse_response", "frequency_response", "s21"),
    "phases": ("phases", "mains_phase", "mains_phases"),
    "sample_rate": ("fs", "sample_rate"),
    "center_frequency": ("fc", "center_frequency"),
    "mains_hz": ("mains_hz",),
}


def export_mat(channel: Channel, path: PathLike) -> None:
    """Writes the channel file's arrays, and `taps` at `phases`, for MATLAB and Octave."""
    from scipy.io import savemat

    count = _SNAPSHOTS if require_channel(channel).basis.size > 1 else 1
    phases = np.arange(count) / count
    arrays = {**storage.to_arrays(channel), "phases": phases, "taps": channel.taps(phases)}
    arrays["metadata"] = arrays["metadata"].tobytes().decode()
    arrays["delay"] = float(channel.delay)
    with atomic_write(path) as temporary, open(temporary, "wb") as file:
        savemat(file, arrays)


def _variables(path: PathLike) -> dict[str, np.ndarray]:
    reader = Path(__file__).with_name("matlab_reader.py")
    with open(path, "rb") as file:
        command = [sys.executable, "-W", "ignore", str(reader), str(3 * limits.MAX_COEFFICIENTS)]
        done = subprocess.run(command, stdin=file, capture_output=True)
    if done.returncode:
        said = done.stderr.decode(errors="replace").splitlines() if done.returncode == 1 else []
        raise ValueError(said[-1] if said else "it is truncated, corrupt or not a MATLAB file")
    with np.load(io.BytesIO(done.stdout), allow_pickle=False) as arrays:
        return {str(name): arrays[f"arr_{n}"] for n, name in enumerate(arrays["arr_0"], 1)}


def _exported(variables: dict[str, np.ndarray]) -> Channel:
    arrays = dict(variables)
    try:
        arrays["basis"] = np.array(arrays["basis"].item())
        arrays["metadata"] = np.frombuffer(arrays["metadata"].item().encode(), np.uint8)
        if "edges" in arrays:
            arrays["edges"] = arrays["edges"].ravel()
        return Channel(**storage.from_arrays(arrays))
    except (KeyError, AttributeError, TypeError) as error:
        raise ValueError(f"it is an incomplete channel ({error})") from None


def read_mat(path: PathLike) -> tuple[Channel | Sweeps | Impulses, float | None]:
    """What the file holds, and the mains frequency if it states one."""
    variables = _variables(path)
    if "format_version" in variables:
        return _exported(variables), None
    found: dict[str, Any] = {}
    names = {}
    for role, known in _NAMES.items():
        matches = [name for name in variables if name.lower() in known]
        if len(matches) > 1:
            raise ValueError(f"both {matches[0]} and {matches[1]} could be its {role}; keep one")
        if matches:
            names[role] = matches[0]
            found[role] = checks.numeric_array(matches[0], variables[matches[0]])
    if "response" not in found or found["response"].ndim != 2 or not found["response"].size:
        raise ValueError(
            "it needs a vector or matrix h (taps, with t or fs) or H (with f, in Hz), outside any "
            f"struct, but has: {', '.join(variables) or 'no arrays'}"
        )
    rows = found.pop("response").astype(complex)
    vectors = {role: values.real.astype(float).ravel() for role, values in found.items()}
    axis, phases = vectors.get("frequencies", vectors.get("times")), vectors.get("phases")
    if axis is not None:
        rows = rows if rows.shape[1] == len(axis) else rows.T
        if rows.shape[1] != len(axis):
            raise ValueError(f"its axis has {len(axis)} values, but the response {rows.T.shape}")
    elif names["response"] in ("H", "frequency_response"):
        raise ValueError("it has a frequency response H but no frequencies f")
    elif rows.shape[1] == 1 if phases is None else len(rows) != len(phases):
        rows = rows.T
    if phases is not None and np.abs(phases).max(initial=0) > 1:
        raise ValueError("its mains phases must be in cycles, from 0 to 1")
    if names["response"].lower() == "s21":
        rows = rows / 2

    def scalar(role: str) -> float | None:
        if role in vectors and len(vectors[role]) != 1:
            raise ValueError(f"{names[role]} must be one number")
        return checks.number(names[role], vectors[role][0], 0) if role in vectors else None

    if "frequencies" in vectors:
        return sweeps(vectors["frequencies"], rows, phases), scalar("mains_hz")
    rate, start = (scalar("sample_rate"), 0.0) if axis is None else (rate_of(axis), float(axis[0]))
    return Impulses(rows, phases, rate, scalar("center_frequency"), start), scalar("mains_hz")
