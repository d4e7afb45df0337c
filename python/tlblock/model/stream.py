"""The C++ emulator on NumPy arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..support import checks

EMULATOR_ACCURACY_DB = -80.0


def as_samples(name: str, values: ArrayLike, real: bool) -> np.ndarray:
    """`values` in the single-precision layout that the kernels take."""
    if real and np.iscomplexobj(values):
        raise ValueError(f"{name} is complex, but this was set up for real samples")
    samples = np.asarray(values, np.float32 if real else np.complex64, order="C")
    if samples.ndim != 1:
        raise ValueError(f"{name} must have 1 dimension, not shape {samples.shape}")
    return samples


def emulator_settings(phase: float, accuracy_db: float, start_sample: int) -> tuple[Any, ...]:
    """What an emulator's kernel takes after its channel or matrix."""
    return (
        checks.number("phase", phase),
        checks.number("accuracy_db", accuracy_db, -120, -20),
        checks.integer("start_sample", start_sample, 0, 2**53),
    )


class ChannelStream:
    """A running emulator, made by `Channel.stream`. It releases the GIL while it works."""

    def __init__(self, arguments: tuple[Any, ...], real: bool) -> None:
        self._real = real
        self._kernel = (_native.emulator_f if real else _native.emulator_c)(*arguments)

    def process(self, x: ArrayLike) -> np.ndarray:
        """The output for the next samples of the input."""
        return self._kernel.process(as_samples("x", x, self._real))
