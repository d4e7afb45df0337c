"""How a frame that follows a plan says which slots its blocks are in, and what they carry."""

from __future__ import annotations

import math
import struct

import numpy as np

from ...modem.modulator import Modulator
from ...modem.plan import Plan

_TIMING = struct.Struct(">Hb")
TIMING_BYTES = _TIMING.size
_STEPS_PER_UNIT = 1000
# Codewords come in sizes this many to an octave, so that few need to be built.
_SIZES_PER_OCTAVE = 32
_SMALLEST_CODEWORD = 128


def pack_timing(phase: float, frequency_ratio: float) -> bytes:
    """A frame's first mains phase, and the mains frequency over the plan's."""
    steps = round((frequency_ratio - 1) * _STEPS_PER_UNIT)
    return _TIMING.pack(round(phase * 2**16) % 2**16, min(max(steps, -128), 127))


def unpack_timing(plan: Plan, timing: bytes) -> tuple[float, float]:
    """A frame's first mains phase, and the cycles in a block."""
    phase, steps = _TIMING.unpack(timing)
    cycles = plan.block_length * plan.mains_hz / plan.sample_rate * (1 + steps / _STEPS_PER_UNIT)
    return phase / 2**16, cycles


def planned_carriage(plan: Plan, places: np.ndarray, timing: bytes) -> tuple[Modulator, int]:
    """The modulator of the blocks at these places in a frame, and the bits of their codeword.

    Both ends work them out from the header's `timing`, so they cannot disagree.
    """
    phase, cycles = unpack_timing(plan, timing)
    modulator = Modulator(plan.scheme, plan._loading, phase + places * cycles, cycles)
    if modulator.room < _SMALLEST_CODEWORD:
        return modulator, 0
    octaves = math.floor(math.log2(modulator.room) * _SIZES_PER_OCTAVE) / _SIZES_PER_OCTAVE
    return modulator, min(int(2**octaves), modulator.room)
