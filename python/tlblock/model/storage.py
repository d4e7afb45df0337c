"""The channel file: a versioned .npz, described in docs/channels.md."""

import json
import math
import zipfile
import zlib
from typing import Any

import numpy as np

from ..support import limits
from ..support.files import PathLike, atomic_write
from .bases import Basis, FourierBasis
from .step_bases import PiecewiseBasis, WaveletBasis

FORMAT_VERSION = 1
_SCALARS = ("sample_rate", "mains_hz", "center_frequency", "delay")
_MAX_BYTES = 4 * 16 * limits.MAX_COEFFICIENTS


def to_arrays(channel: Any) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "basis": channel.basis.kind,
        "coefficients": channel.coefficients,
        "metadata": np.frombuffer(json.dumps(channel.metadata).encode(), np.uint8),
        **{name: getattr(channel, name) for name in _SCALARS},
        **channel.basis._arrays(),
    }


def write(path: PathLike, channel: Any) -> None:
    with atomic_write(path) as temporary, open(temporary, "wb") as file:
        np.savez(file, **to_arrays(channel))


def _read_arrays(path: PathLike) -> dict[str, np.ndarray]:
    npy = np.lib.format
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if sum(member.file_size for member in members) > _MAX_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {_MAX_BYTES} bytes")
        for member in members:
            with archive.open(member) as file:
                # NumPy allocates what the header asks for before it reads the data.
                old = npy.read_magic(file) == (1, 0)
                header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
                shape, _, dtype = header(file)
                if math.prod(shape) * dtype.itemsize > member.file_size:
                    raise ValueError(f"{member.filename} is shorter than its header says")
                file.seek(0)
                arrays[member.filename[:-4]] = npy.read_array(file, allow_pickle=False)
    return arrays


def _basis(arrays: dict[str, np.ndarray]) -> Basis:
    kind = str(arrays["basis"])
    if kind == FourierBasis.kind:
        return FourierBasis(len(arrays["coefficients"]) // 2)
    if kind == PiecewiseBasis.kind:
        return PiecewiseBasis(arrays["edges"])
    if kind == WaveletBasis.kind:
        return WaveletBasis._from_functions(arrays["functions"])
    raise ValueError(f"its basis {kind!r} is unknown to this release")


def from_arrays(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    version = arrays["format_version"].item()
    if version != FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, and this release reads {FORMAT_VERSION}; "
            "upgrade gr-tlblock"
        )
    return {
        "coefficients": arrays["coefficients"],
        "basis": _basis(arrays),
        "metadata": json.loads(arrays["metadata"].tobytes()),
        **{name: arrays[name].item() for name in _SCALARS},
    }


def read(path: PathLike) -> dict[str, Any]:
    """The arguments of `Channel` that the file holds."""
    try:
        return from_arrays(_read_arrays(path))
    except KeyError as error:
        raise ValueError(f"it is not a channel file: it has no {error}") from None
    except OSError as error:
        raise ValueError(error.strerror or str(error)) from None
    except (zipfile.BadZipFile, zlib.error, EOFError, TypeError, RuntimeError) as error:
        raise ValueError(f"it is truncated, corrupt or not a channel file ({error})") from None
