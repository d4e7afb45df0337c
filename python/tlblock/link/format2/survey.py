"""The SNR of every cell of the mains cycle, as the link's own receiver measures it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...modem import ldpc
from ...modem.coded_plan import MOST_LOAD, PHASE_ERROR
from .framing import Framing
from .grid import PREAMBLE_BLOCKS, Grid
from .simulation import Judge, Path, Transmission

# A block this much louder than is usual for its slot holds an impulse, which the receiver need not
# expect of the others.
_IMPULSE = 4.0
_PHASES = 4096


@dataclass(frozen=True)
class Survey:
    """For each slot and tone: the SNR at unit power, and the noise with the receiver's own errors."""

    grid: Grid
    snrs: np.ndarray
    noise: np.ndarray
    #: The SNR of the worst block.
    weakest: float
    #: Whether the receiver had its model of the line, or estimated each frame alone.
    has_model: bool = False


def frames_for(grid: Grid, path: Path, cycles: float, blocks: int) -> int:
    """That last at least this many mains cycles, and this many blocks."""
    per_cycle = path.sample_rate / path.channel.mains_hz / grid.period
    return int(np.ceil(max(cycles * per_cycle, blocks) / grid.most_blocks))


def survey(
    grid: Grid, path: Path, slots: int, frames: int, one_tap: bool = False, has_model: bool = False
) -> Survey | None:
    """None if the receiver misses half the frames."""
    framing = Framing(grid)
    # The densest modulation is the first to hold a whole codeword in the narrowest band.
    load = next((n for n in range(2, MOST_LOAD + 1) if n * grid.is_data.sum() >= ldpc.LENGTH), 0)
    if not load:
        return None
    sent = Transmission(framing, load, ldpc.RATES[-1], path, frames, "tlblock survey")
    found = [
        [
            rows[PREAMBLE_BLOCKS:]
            for rows in (r.header.slots(_PHASES), np.abs(r.equalized.gains) ** 2, r.errors)
        ]
        for r in sent.receive(Judge(sent, framing, None, one_tap, has_model))
        if r.equalized and r.errors is not None
    ]
    if 2 * len(found) < frames:
        return None
    phases, gains, errors = map(np.concatenate, zip(*found))
    log_gains, errors = np.log(gains + np.float32(1e-30)), errors + np.float32(1e-30)
    # A slot's bits may be sent early or late, so it takes in its neighbours' nearest blocks.
    places = np.add.outer([-PHASE_ERROR, 0, PHASE_ERROR], phases / _PHASES) % 1 * slots // 1
    tables = []
    for slot in range(slots):
        counts = np.count_nonzero(places == slot, axis=0)
        rows = np.flatnonzero(counts if counts.any() else counts + 1)
        weights = np.maximum(counts[rows], 1).astype(np.float32)
        tables.append(_slot(log_gains[rows], errors[rows], weights / weights.sum()))
    snrs, noise = np.moveaxis(np.array(tables), 1, 0)
    weakest = float(np.exp(np.mean(log_gains - np.log(errors), axis=1).min() - np.euler_gamma))
    return Survey(grid, snrs, (noise / noise.mean()).astype(np.float32), weakest, has_model)


def _slot(log_gains: np.ndarray, errors: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """Each tone's SNR and noise, from a row for each block."""
    from scipy.ndimage import uniform_filter1d

    loudness = np.mean(errors / np.median(errors, axis=0), axis=1)
    noise = (np.minimum(_IMPULSE * np.median(loudness) / loudness, 1) * weights) @ errors
    # Neighbours steady the estimate, but must not hide a carrier. Seven tones cut the scatter by
    # √7, and no tone is lowered by over 3 dB.
    noise = np.maximum(uniform_filter1d(noise.astype(float), 7, mode="reflect"), noise / 2)
    snrs = np.exp(weights @ log_gains) / noise
    # The code spreads over all blocks, so their mean in dB counts. None loses more than it carries.
    louder = np.minimum(np.mean(errors / noise, axis=1), _IMPULSE + np.median(snrs))
    return [snrs / np.exp(weights @ np.log(louder)), noise]
