"""Bits, power and code rate for a frame error rate, from what the link's own receiver measures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...modem import ldpc, qam
from ...modem.bit_loading import allocate
from ...modem.coded_plan import MOST_LOAD
from ...modem.pseudorandom import random_bits
from ...modem.waveform import Loading
from ..fragments import PLANNED
from .decoder import information
from .framing import Framing
from .grid import PREAMBLE_BLOCKS, Grid
from .simulation import Judge, Path, Transmission

# What each soft bit must tell for one codeword in a hundred to fail, as benchmarks/ldpc.py finds
# it; and how much more for each further factor of ten.
_NEEDED = {
    "1/4": 0.256, "1/3": 0.388, "2/5": 0.455, "1/2": 0.516, "3/5": 0.665,
    "2/3": 0.728, "3/4": 0.797, "4/5": 0.837, "5/6": 0.870, "8/9": 0.923,
}  # fmt: skip
_PER_DECADE = 0.004
_SNRS_DB = np.arange(-12.0, 44.0, 2.0)
# A block this much louder than is usual for its slot holds an impulse, which the code will erase.
_IMPULSE = 4.0
_ROUNDS = 8
# In what a soft bit tells: the usual shortfall, a step of about 0.15 dB, and where more power has
# stopped helping.
_FIRST_SHORTFALL, _CLOSE, _MOST_TOLD = 0.015, 0.003, 0.985
# A choice: no cell is more than 6 dB above the mean. More would gain bits in the notches, and leak
# more into their neighbours.
_MOST_POWER = 4.0


@dataclass(frozen=True)
class Survey:
    """For each slot and tone: the SNR at unit power, and the noise with the receiver's own errors."""

    grid: Grid
    snrs: np.ndarray
    noise: np.ndarray


@dataclass(frozen=True)
class Loaded:
    loading: Loading
    rate: str
    bits_per_second: float


def frames_for(grid: Grid, path: Path, cycles: float, blocks: int) -> int:
    """That last at least this many mains cycles, and this many blocks."""
    per_cycle = path.sample_rate / path.channel.mains_hz / grid.period
    return int(np.ceil(max(cycles * per_cycle, blocks) / grid.most_blocks))


def survey(grid: Grid, path: Path, slots: int, frames: int, one_tap: bool = False) -> Survey | None:
    """None if the receiver misses half the frames."""
    from scipy.ndimage import uniform_filter1d

    framing = Framing(grid)
    # The densest modulation is the first to hold a whole codeword in the narrowest band.
    load = next((n for n in range(2, MOST_LOAD + 1) if n * grid.is_data.sum() >= ldpc.LENGTH), 0)
    if not load:
        return None
    sent = Transmission(framing, load, ldpc.RATES[-1], path, frames, "tlblock survey")
    found = [
        [
            rows[PREAMBLE_BLOCKS:]
            for rows in (r.header.slots(slots), np.abs(r.equalized.gains) ** 2, r.errors)
        ]
        for r in sent.receive(Judge(sent, framing, None, one_tap))
        if r.equalized and r.errors is not None
    ]
    if 2 * len(found) < frames:
        return None
    places, gains, errors = map(np.concatenate, zip(*found))
    tables = []
    for slot in range(slots):
        rows = np.flatnonzero(places == slot) if np.any(places == slot) else np.arange(len(places))
        own = errors[rows] + np.float32(1e-30)
        loudness = np.mean(own / np.median(own, axis=0), axis=1)
        noise = np.minimum(_IMPULSE * np.median(loudness) / loudness, 1) @ own / len(rows)
        # Neighbours steady the estimate, but must not hide a carrier. Seven tones cut the scatter
        # by √7, and no tone is lowered by over 3 dB.
        noise = np.maximum(uniform_filter1d(noise.astype(float), 7, mode="reflect"), noise / 2)
        tables.append((np.exp(np.log(gains[rows] + 1e-30).mean(axis=0)) / noise, noise))
    snrs, noise = np.moveaxis(np.array(tables), 1, 0)
    return Survey(grid, snrs, (noise / noise.mean()).astype(np.float32))


@cache
def _curves() -> np.ndarray:
    """What a soft bit tells in Gaussian noise, for each load from 1 and each of `_SNRS_DB`."""
    from scipy.special import ndtri

    count = 1500
    # Even quantiles in place of random draws, which would leave the curves rough.
    spread = ndtri((np.arange(count) + 0.5) / count) * np.sqrt(0.5)
    noise = spread + 1j * spread[np.arange(count) * 619 % count]
    curves = []
    for load in range(1, MOST_LOAD + 1):
        bits = random_bits("tlblock curves", load * count)
        heard = ((qam.modulate(bits, load) + noise * v**0.5, v) for v in 10 ** (-_SNRS_DB / 10))
        curves.append([information(qam.soft_bits(y, load, v), bits) for y, v in heard])
    return np.maximum.accumulate(curves, axis=1)


def _threshold(rate: str, target: float) -> float:
    """For a target error rate of codewords."""
    return _NEEDED[rate] + _PER_DECADE * float(np.log10(0.01 / target))


def _loading(snrs: np.ndarray, told: float, most_power: float) -> Loading:
    """The most bits, if each soft bit is to tell this much."""
    needed = [0, *(10 ** (np.interp(told, curve, _SNRS_DB) / 10) for curve in _curves())]
    powers, most_power = (
        needed / np.maximum(snrs.reshape(-1, 1), 1e-9),
        min(most_power, _MOST_POWER),
    )
    powers[powers > most_power] = np.inf
    bits = allocate(powers)
    power = powers[np.arange(len(bits)), bits].reshape(snrs.shape)
    # Power that no further bit can use is margin.
    power = np.minimum(power / max(power.mean(), 1e-9), most_power)
    return Loading(bits.astype(np.uint8).reshape(snrs.shape), power.astype(np.float32))


def spare_db(snrs: np.ndarray, loads: np.ndarray, rate: str) -> float:
    """By how much the noise in these cells may rise, for one failed codeword in a hundred."""
    spares = np.arange(-40.0, 41.0)
    told = np.zeros(len(spares))
    for load in np.unique(loads[loads > 0]):
        snrs_db = 10 * np.log10(snrs[loads == load] + 1e-30) - spares[:, None]
        told += load * np.interp(snrs_db, _SNRS_DB, _curves()[load - 1]).sum(axis=1)
    return -float(np.interp(_NEEDED[rate] * loads.sum(), told[::-1], -spares[::-1]))


def even_loading(snrs: np.ndarray, margin: float) -> tuple[np.ndarray, str] | None:
    """Bits at equal power, and their code, for one failed codeword in a hundred at no margin.

    None if that is no more than the lowest code carries on QPSK.
    """
    snrs_db = 10 * np.log10(snrs.ravel())
    told = np.array([np.interp(snrs_db, _SNRS_DB, curve) for curve in _curves()])
    # The mean is what counts, so a cell may take a load at which it tells less than the code needs.
    bits = np.count_nonzero(told >= np.linspace(0.1, 0.99, 180)[:, None, None], axis=1)
    means = (bits * told[bits - 1, np.arange(bits.shape[1])]).sum(axis=1) / np.maximum(
        bits.sum(axis=1), 1
    )
    best, chosen = 2.0 * ldpc.code(ldpc.RATES[0]).k, None
    for rate in ldpc.RATES:
        for loads in bits[means >= _NEEDED[rate] + margin][:1]:
            if loads.mean() * ldpc.code(rate).k > best:
                best, chosen = (
                    loads.mean() * ldpc.code(rate).k,
                    (loads.astype(np.uint8).reshape(snrs.shape), rate),
                )
    return chosen


def best_rate(
    found: Survey, most_power: float, target: float = 1e-6, shortfall: float = _FIRST_SHORTFALL
) -> tuple[float, str]:
    """The bits a sample that the best code promises, and that code."""
    grid, sample = found.grid, found.snrs.ravel()[:: 1 + found.snrs.size // 1500 | 1]
    cells = grid.is_data.sum()

    def promised(rate: str) -> float:
        told = _threshold(rate, target) + shortfall
        bits = cells * _loading(sample, told, most_power).bits.mean() if told < _MOST_TOLD else 0
        # A frame must hold a whole codeword, with a tenth to spare since this is only a sample.
        carried = (bits > 1.1 * ldpc.LENGTH) * bits * ldpc.code(rate).k / ldpc.LENGTH
        return float(carried / (grid.most_blocks * grid.period))

    return max((promised(rate), rate) for rate in ldpc.RATES)


def load_for(
    found: Survey, path: Path, target: float, most_power: float, one_tap: bool = False
) -> Loaded | None:
    """Sends frames, and aims higher by as much as the worst that can be expected falls short.

    That covers what the survey's means leave out: impulses, switching, and change within a slot.
    """
    from scipy.special import ndtri

    grid, shortfall, best = found.grid, _FIRST_SHORTFALL, None
    frames = max(frames_for(grid, path, 4, 0), 8)
    promised, rate = best_rate(found, most_power)
    each = target / max(promised * grid.most_blocks * grid.period / ldpc.code(rate).k, 1)
    for attempt in range(_ROUNDS):
        if attempt < 2 or _threshold(rate, each) + shortfall >= _MOST_TOLD:
            promised, rate = best_rate(found, most_power, each, shortfall)
        if not promised:
            break
        needed = _threshold(rate, each)
        loading = _loading(found.snrs, needed + shortfall, most_power)
        framing = Framing(grid, loading)
        sent = Transmission(framing, PLANNED, rate, path, frames, "tlblock plan")
        judge = Judge(sent, framing, found.noise, one_tap)
        if sum(1 for _ in sent.receive(judge)) < frames or not judge.information:
            break
        told = np.array(judge.information)
        lacking = needed - float(min(told.mean() + ndtri(target) * told.std(), told.min()))
        if lacking <= 0:
            speed = 8 * sum(len(data) for _, data in sent.sent) / sent.seconds
            best = best if best and best.bits_per_second >= speed else Loaded(loading, rate, speed)
            if lacking > -2 * _CLOSE or attempt > 2:
                break
        shortfall += lacking + _CLOSE * (1 + max(attempt - 2, 0)) ** 2
    return best
