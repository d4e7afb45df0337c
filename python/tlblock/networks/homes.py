"""Random homes, after Cañete et al.: four sections in a row with a loaded stub at each joint."""

import math
import random
from itertools import pairwise

from ..support import checks
from .cables import CABLES
from .loads import HarmonicLoad, Load, ResonantLoad, SwitchedLoad, as_load
from .network import Network

_WIRES = [name for name in CABLES if name.startswith("home-")]
_CONSTANT_OHMS = (5, 50, 150, 1000, math.inf)


class _Dice:
    """Built on `random.random` alone, the one stream that Python keeps across versions."""

    def __init__(self, seed: int) -> None:
        self._next = random.Random(seed).random

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self._next()

    def index(self, count: int) -> int:
        return int(count * self._next())


def random_home(seed: int) -> Network:
    """The home of this seed, at 20 MS/s around 12 MHz. One of its three loads varies."""
    dice = _Dice(checks.integer("seed", seed, 0, 2**63 - 1))
    trunk = ["tx", "joint1", "joint2", "joint3", "rx"]
    outlets = ["outlet1", "outlet2", "outlet3"]
    cables = [
        (start, end, dice.between(0.5, 50), _WIRES[dice.index(len(_WIRES))])
        for start, end in (*pairwise(trunk), *zip(trunk[1:], outlets))
    ]
    varying = outlets[dice.index(len(outlets))]
    loads = {node: _varying(dice) if node == varying else _static(dice) for node in outlets}
    return Network("tx", "rx", cables, loads, sample_rate=20e6, center_frequency=12e6)


def _resonance(dice: _Dice) -> tuple[float, float, float]:
    return dice.between(200, 1800), dice.between(5, 25), dice.between(2e6, 28e6)


def _static(dice: _Dice) -> Load:
    if dice.index(2):
        return ResonantLoad(*_resonance(dice))
    return as_load(_CONSTANT_OHMS[dice.index(len(_CONSTANT_OHMS))])


def _varying(dice: _Dice) -> Load:
    ohms, q, hertz = _resonance(dice)
    full, start = ResonantLoad(ohms, q, hertz), dice.between(0, 0.5)
    if dice.index(2):
        return HarmonicLoad(50, full, phase=start)
    half = ResonantLoad(ohms / 2, q, hertz)
    return SwitchedLoad(half, full, start=start, duration=dice.between(0.02, 0.25))
