"""Sends a loading's frames through the real receiver, and corrects it until it meets the target."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...modem import ldpc
from ...modem.coded_plan import PHASE_ERROR
from ...modem.waveform import Loading
from ..fragments import PLANNED
from .framing import Framing, bytes_in
from .grid import Grid
from .impulses import GOLDEN, Threat
from .loading import Loader, failing, first_aim, threshold
from .memory import LEARNING_CYCLES
from .payload import Payload
from .simulation import Judge, Path, Transmission
from .survey import Survey, frames_for

_ROUNDS, _FRAMES = 8, 10
_WORTH_A_CHANGE = 0.005
# In what a soft bit tells: a correction of about 0.3 dB, which needs no further rehearsal.
# Each rehearsal narrows the range, and allows as much again.
_SMALL = 0.012
# A scatter from ten frames is this much too low one time in four.
_DOUBT = 1.25
# Of a full frame: the least and the most that a short one may spend on a stronger code. A full
# frame's shortfall lies in a few blocks, and twice as much was enough on noise with steps of 20 dB.
_SPARE, _UNEVEN = (1 / 12, 1 / 2), 3
# What a loading did not expect comes as soft bits that are sure and wrong, which codewords share
# unevenly. Without this part of it as margin, one in 10⁴ failed on noise with steps of 20 dB.
_SURPRISE, _MOST_SURPRISE = 1 / 3, 0.01
_DEVIATIONS = np.linspace(-6, 6, 49)


@dataclass(frozen=True)
class Loaded:
    loading: Loading
    rate: str
    bits_per_second: float
    spare_blocks: int


@dataclass(frozen=True)
class _Outcome:
    """What a frame's soft bits tell, at the worse error of the mains phase."""

    mean: float
    least: float
    variance: float
    #: For each unit of a `Threat`'s cost: how much less they tell, and the variance of that.
    cost: float = 0.0
    cost_variance: float = 0.0

    def lacking(self, threat: Threat, rate: str, codewords: float, target: float) -> float:
        """How much more they must tell, for the chance of losing a frame to be the target."""
        from scipy.optimize import brentq

        scatter = _DOUBT * np.sqrt(self.variance + self.cost_variance * threat.totals)
        told = (self.mean - self.cost * threat.totals)[:, None] + np.outer(scatter, _DEVIATIONS)
        normal = np.exp(-(_DEVIATIONS**2) / 2)

        def excess(more: float) -> float:
            lost = np.minimum(codewords * failing(rate, told + more), 1)
            return float(threat.chances @ lost @ normal / normal.sum() - target)

        expected = brentq(excess, -2, 2 - told.min(), xtol=1e-4)
        # The worst frame may be no accident: the first of a run, or one at the worst of the cycle.
        return float(max(expected, threshold(rate, target / codewords) - self.least))


def _told(sent: Transmission, framing: Framing, found: Survey, one_tap: bool) -> np.ndarray:
    """By each full frame's soft bits; NaN where it was not found."""
    judge = Judge(sent, framing, found.noise, one_tap, found.has_model)
    told = np.full(len(sent.sent), np.nan)
    arrived = [r.header.sequence for r in sent.receive(judge) if r.header.length and r.equalized]
    told[arrived] = judge.information
    return told[1:]


def _rehearse(
    framing: Framing, rate: str, found: Survey, threat: Threat, one_tap: bool, attempt: int
) -> _Outcome | None:
    """None if frames are missed."""
    grid, path, runs, pairs = found.grid, threat.exposure.path, [], []
    errors = [-PHASE_ERROR, PHASE_ERROR] if len(found.snrs) > 1 else [0.0]
    frames = max(frames_for(grid, path, 4 / len(errors), 0), _FRAMES // len(errors))
    # Frames that last about a half cycle, or several, would all meet the mains alike.
    halves = 2 * grid.most_blocks * grid.period * path.channel.mains_hz / path.sample_rate
    each = 2 if len(errors) > 1 and abs(halves - round(halves)) * frames < 0.5 else 1
    each = 2 if found.has_model else each
    for run, error in enumerate(np.repeat(errors, each)):
        shifted, label = replace(path, phase_error=error), f"tlblock plan {run}"
        phase = (run + attempt / 3) * GOLDEN % 1
        count = max(
            -(-frames // each), frames_for(grid, path, LEARNING_CYCLES * found.has_model, 0)
        )
        sent = Transmission(framing, PLANNED, rate, shifted, count, label, phase=phase)
        runs.append(_told(sent, framing, found, one_tap))
        if threat.counts.any():
            struck, totals = threat.strike(sent, 4 * attempt + run)
            pairs.append([runs[-1] - _told(struck, framing, found, one_tap), totals])
    told = np.reshape(runs, (len(errors), -1))
    if np.isnan(told).any():
        return None
    outcome = _Outcome(told.mean(axis=1).min(), told.min(), told.var(axis=1, ddof=1).mean())
    if found.has_model:
        # In each run one frame had to do without decoded data, and all the others wait for it.
        ordered = np.sort(runs)
        variance = max(ordered[:, 0].var(ddof=1), ordered[:, 1:].var() if count > 1 else 0)
        outcome = _Outcome(ordered[:, 0].mean(), told.min(), variance)
    if not pairs:
        return outcome
    # A header that is struck out is `Exposure.headers_lost`'s to count.
    losses, totals = np.hstack(pairs)[:, ~np.isnan(np.hstack(pairs)[0])]
    if len(losses) < 3:
        return None
    cost = max(losses.sum() / totals.sum(), 0)
    variance = np.var(losses - cost * totals, ddof=1) / totals.mean()
    return replace(outcome, cost=cost, cost_variance=variance)


def _bits_per_second(grid: Grid, path: Path, loading: Loading, rate: str) -> float:
    """Of full frames, wherever in the mains cycle they start."""
    framing, carried, blocks = Framing(grid, loading), 0, 0
    advance = grid.period * path.channel.mains_hz / path.sample_rate
    for slot in range(loading.slots):
        longest = framing.longest(0, PLANNED, rate, slot / loading.slots, advance)
        needed = longest.kernel.blocks_for(Payload(rate, bytes_in(longest)).bits)
        carried, blocks = carried + bytes_in(longest), blocks + max(needed, grid.head_blocks)
    return 8 * carried * path.sample_rate / (blocks * grid.period)


def _aim(needed: float, tried: list[tuple[float, float]]) -> float:
    """What a loading must expect for its frames to be worth `needed`, by those that were tried."""
    if not tried:
        return first_aim(needed)
    expected, worth = np.array(sorted(tried)).T
    # Where a bolder loading did better, that was luck.
    worth = np.minimum.accumulate(worth[::-1])[::-1] + 1e-9 * np.arange(len(worth))
    beyond = needed - np.clip(needed, worth[0], worth[-1])
    # Beyond those, the frames may follow more or less than in step, so it errs on the safe side.
    return float(np.interp(needed, worth, expected) + beyond + abs(beyond) / 8)


def load_for(
    found: Survey, threat: Threat, target: float, most_power: float, one_tap: bool = False
) -> Loaded | None:
    """Aims higher by as much as the frames fall short of what the loading expects.

    That covers what the survey's means leave out, such as switching and change within a slot.
    """
    grid, loader = found.grid, Loader(found, most_power, threat.parts())
    struck = sum(share for share, _ in threat.parts())
    is_steady = len(found.snrs) == 1 and not struck
    rate, passed = "", []
    tried: list[tuple[float, float]] = []
    costs: list[tuple[float, float]] = []
    for attempt in range(_ROUNDS):
        promises = loader.promises(target, partial(_aim, tried=tried))
        # Another code needs another rehearsal, and two must not take turns.
        if promises.get(rate, 0) * (1 + _WORTH_A_CHANGE * attempt) < max(promises.values()):
            rate = max(promises, key=promises.__getitem__)
        if not promises.get(rate):
            break
        codewords = max(promises[rate] * grid.most_blocks * grid.period / ldpc.code(rate).k, 1)
        needed = threshold(rate, target / codewords)
        loading, expected = loader.loading(_aim(needed, tried))
        speed = _bits_per_second(grid, threat.exposure.path, loading, rate)
        if not speed:
            break
        spare = np.clip(struck + _UNEVEN * (_aim(needed, tried) - needed), *_SPARE)
        loaded = Loaded(loading, rate, speed, 0 if is_steady else round(grid.most_blocks * spare))
        # One rehearsal's impulses are too few.
        if len(tried) > threat.counts.any() and any(
            abs(expected - each) < _SMALL * attempt and worth > needed - _SMALL * attempt
            for each, worth in tried
        ):
            return loaded
        outcome = _rehearse(Framing(grid, loading), rate, found, threat, one_tap, attempt)
        if not outcome:
            break
        # Where impulses happen to fall scatters their cost, so all rehearsals count towards it.
        costs.append((outcome.cost, outcome.cost_variance))
        cost, variance = np.mean(costs, axis=0)
        outcome = replace(outcome, cost=cost, cost_variance=variance)
        lacking = outcome.lacking(threat, rate, codewords, target)
        lacking += min(_SURPRISE * max(expected - outcome.mean, 0), _MOST_SURPRISE)
        passed += [loaded] if lacking <= 0 else []
        tried.append((expected, needed - lacking))
    return max(passed, key=lambda each: each.bits_per_second, default=None)
