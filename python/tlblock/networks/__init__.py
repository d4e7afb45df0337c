"""Wiring and appliances, and the channels that they make."""

from .cables import CABLES, Cable, cable
from .loads import (
    ConstantLoad,
    FunctionLoad,
    HarmonicLoad,
    Load,
    MeasuredLoad,
    ResonantLoad,
    RLCLoad,
    SwitchedLoad,
    TabulatedLoad,
    as_load,
)

__all__ = [
    "CABLES",
    "Cable",
    "ConstantLoad",
    "FunctionLoad",
    "HarmonicLoad",
    "Load",
    "MeasuredLoad",
    "RLCLoad",
    "ResonantLoad",
    "SwitchedLoad",
    "TabulatedLoad",
    "as_load",
    "cable",
]
