"""Choosing bits and power for a target error rate.

The errors that it plans for are measured by running the real receiver, so they include what a
formula would miss: change within a slot, crosstalk between modes, an imperfect estimate.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from . import qam
from .simulation import Outcome, Simulation
from .waveform import Loading

# A mode's noise is then known within 0.4 dB.
_BLOCKS_PER_SLOT = 128
_ROUNDS = 8
_ENOUGH_ERRORS = 100
_MOST_BITS = 3e7
_CLOSE_ENOUGH = 1.25
_TYPICAL_LOAD = 4


@dataclass(frozen=True)
class Loaded:
    loading: Loading
    bits_per_sample: float


def _gather(
    simulation: Simulation, loading: Loading, label: str, blocks: int, bits: float
) -> Outcome:
    outcomes: list[Outcome] = []
    while blocks > 0 or bits > 0:
        outcomes.append(simulation.run(loading, f"{label} {len(outcomes)}"))
        carried = int(outcomes[-1].bits.sum())
        blocks, bits = blocks - len(outcomes[-1].slots), bits - carried if carried else 0
    names = "slots", "errors", "bits", "bit_errors"
    joined = [np.concatenate([getattr(each, name) for each in outcomes]) for name in names]
    return Outcome(joined[0], joined[1], joined[2], joined[3], sum(o.samples for o in outcomes))


def _effective_noise(outcome: Outcome, slots: int, target: float, pooled: bool) -> np.ndarray:
    """Each mode's error variance, raised where a slot's errors come in bursts."""
    from scipy.optimize import brentq

    needed, rows = qam.required_snr(_TYPICAL_LOAD, target), []
    for slot in range(slots):
        errors = outcome.errors[outcome.slots == slot]
        errors = (errors if len(errors) else outcome.errors) + np.float32(1e-20)
        variances = errors.mean(axis=0, dtype=float)
        if pooled:
            variances[:] = variances.mean()
        levels = (errors / variances).mean(axis=1)

        def excess(margin: float, levels: np.ndarray = levels) -> float:
            return qam.bit_error_rate(_TYPICAL_LOAD, needed * margin / levels).mean() - target

        rows.append(variances * brentq(excess, levels.min() * 0.99, levels.max() * 1.01))
    return np.array(rows)


def _allocate(noise: np.ndarray, target: float) -> Loading:
    """The most bits for a mean power of 1: each mode takes the load that is best at one price."""
    loads = np.arange(qam.MAX_LOAD + 1)
    powers = noise[..., None] * [load and qam.required_snr(load, target) for load in loads]

    def choose(log_price: float) -> tuple[np.ndarray, np.ndarray]:
        bits = (loads - math.exp(log_price) * powers).argmax(axis=-1)
        return bits, np.take_along_axis(powers, bits[..., None], -1)[..., 0]

    low, high = -30.0, 30.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if choose(middle)[1].mean() > 1 else (low, middle)
    bits, power = choose(high)
    return Loading(bits.astype(np.uint8), power.astype(np.float32))


def _allocate_blocks(noise: np.ndarray, target: float) -> Loading:
    """For a single carrier, whose few slots leave steps too coarse for one price to settle."""
    first = _allocate(noise[:, :1], target)
    bits, spare = first.bits[:, 0].astype(int), len(noise) - float(first.power.sum())
    needs = np.array([0, *(qam.required_snr(b + 1, target) for b in range(qam.MAX_LOAD)), np.inf])
    while (costs := noise[:, 0] * (needs[bits + 1] - needs[bits])).min() <= spare:
        spare -= costs.min()
        bits[costs.argmin()] += 1
    columns = (bits.astype(np.uint8), (noise[:, 0] * needs[bits]).astype(np.float32))
    return Loading(*(np.repeat(column[:, None], noise.shape[1], 1) for column in columns))


def load_bits(simulation: Simulation, slots: int, target: float, label: str) -> Loaded:
    scheme = simulation.waveform.scheme
    pooled = scheme.is_single_carrier
    blocks = slots * (8 if pooled else _BLOCKS_PER_SLOT)
    is_countable = _ENOUGH_ERRORS / target <= _MOST_BITS
    loading, margin = Loading.uniform(1 if pooled else 2, scheme.symbols, slots), 1.0
    tried: list[tuple[float, Loaded]] = []
    for turn in range(_ROUNDS + 1):
        bits = _ENOUGH_ERRORS / target if turn and is_countable else 0
        outcome = _gather(simulation, loading, f"{label} {turn}", blocks if turn < 2 else 1, bits)
        carried, wrong = int(outcome.bits.sum()), int(outcome.bit_errors.sum())
        ber = max(wrong, 0.5) / max(carried, 1)
        loaded = Loaded(loading, carried / outcome.samples)
        if turn > 1 and not is_countable or turn and not carried:
            return loaded
        if turn and is_countable:
            tried.append((abs(math.log(ber / target)), loaded))
            if tried[-1][0] < math.log(_CLOSE_ENOUGH):
                break
        # Crosstalk depends on the powers, so the noise is measured once more with them in place.
        # A feedback equalizer's wrong decisions are not noise, and are left to the margin.
        if turn == 0 or turn == 1 and simulation.waveform.name != "dfe":
            noise = _effective_noise(outcome, slots, target, pooled)
        elif is_countable:
            ratio = qam.required_snr(2, target) / qam.required_snr(2, min(ber, 0.3))
            margin *= ratio ** (1 if turn < 4 else 0.5)
        loading = (_allocate_blocks if pooled else _allocate)(noise * margin, target)
    return min(tried, key=lambda each: each[0])[1]
