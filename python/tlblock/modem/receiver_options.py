"""The C++ equalizer's options, shared by the blocks and the simulations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _native
from ..noise.model import Noise
from ..support import checks
from .schemes import Scheme

_NOISE_SLOTS, _NOISE_BINS = 256, 256


def equalizer_options(
    scheme: Scheme,
    noise: Noise | None,
    unbiased: bool,
    feedback: Sequence[tuple[int, float]] = (),
    threads: int = 1,
) -> Any:
    """`feedback` has the bits and amplitude of the symbols in each slot."""
    shape = np.ones((1, 1))
    if noise is not None:
        if not isinstance(noise, Noise):
            raise ValueError(f"noise must be a tlblock.Noise, not {noise!r}")
        spectra = noise.spectra(_NOISE_SLOTS, _NOISE_BINS)
        if spectra.any() and not np.allclose(spectra / spectra.mean(), 1):
            shape = spectra / spectra.mean()
    threads = checks.integer("threads", threads, 1, 64)
    return _native.equalizer_options(scheme._kernel, shape, bool(unbiased), feedback, threads)
