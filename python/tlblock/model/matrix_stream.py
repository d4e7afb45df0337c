"""The C++ emulator of a channel matrix on NumPy arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .stream import emulator_settings


def kernel_matrix(matrix: Any, real: bool) -> Any:
    """A `ChannelMatrix` as the kernels take it."""
    if real and not matrix.is_real:
        raise ValueError("this matrix has complex taps; real samples need a real matrix")
    paths = [matrix.basis._kernel_model(path) for row in matrix.coefficients for path in row]
    return _native.path_matrix(paths, len(matrix.transmitters), matrix.sample_rate, matrix.mains_hz)


def emulator_arguments(
    matrix: Any, real: bool, phase: float, accuracy_db: float, start_sample: int
) -> tuple[Any, ...]:
    return kernel_matrix(matrix, real), *emulator_settings(phase, accuracy_db, start_sample)


class MatrixStream:
    """A running emulator, made by `ChannelMatrix.stream`. It releases the GIL while it works."""

    def __init__(
        self, matrix: Any, real: bool, phase: float, accuracy_db: float, start_sample: int
    ) -> None:
        self._real, self._transmitters = real, len(matrix.transmitters)
        make = _native.matrix_emulator_f if real else _native.matrix_emulator_c
        self._kernel = make(*emulator_arguments(matrix, real, phase, accuracy_db, start_sample))

    def process(self, x: ArrayLike) -> np.ndarray:
        """A row for each receiver, for the next samples of each transmitter."""
        if self._real and np.iscomplexobj(x):
            raise ValueError("x is complex, but this was set up for real samples")
        rows = np.asarray(x, np.float32 if self._real else np.complex64, order="C")
        if rows.ndim != 2 or len(rows) != self._transmitters:
            raise ValueError(
                f"x must have a row for each of {self._transmitters} transmitters, "
                f"not shape {rows.shape}"
            )
        return self._kernel.process(rows)
