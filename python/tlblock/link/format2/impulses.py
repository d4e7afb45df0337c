"""Impulses at random times, which a plan's short runs would meet by luck or not at all.

They are taken out of the noise. Their rates give the chance that a frame meets one, two or more,
and frames are then struck on purpose, to see what that costs through the real receiver.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...noise.sources import Impulses
from .framing import Framing
from .grid import Grid
from .simulation import Judge, Path, Transmission, with_added
from .survey import Survey

# A range of amplitudes is cut into steps of 3 dB, or into this many.
_MOST_STEPS = 16
_COSTS = 4096
# The header is sure at an SNR of −3 dB, and is tried only where a block may fall below +3 dB.
_SAFE_SNR = 2.0
# Losses too rare to count show in noise that is 2 dB louder, which loses some 30 times as many.
_LOUDER, _OFTENER = 1.6, 30
# Headers that are struck once, at even steps; and for each of some greater numbers of impulses.
_SINGLE_TRIALS, _MULTIPLE_TRIALS, _MULTIPLES = 32, 12, 4
#: Steps of this much cover the range from 0 to 1 evenly, however many they are.
GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Kind:
    """A source's impulses within a narrow range of amplitudes. Samples are the link's own."""

    source: Impulses
    gains: tuple[float, float]
    #: In each sample.
    rate: float
    length: float
    #: What one adds to each tone of a block that it strikes, over the signal there at unit power.
    noise: np.ndarray

    @property
    def loudness(self) -> float:
        return float(np.exp(np.log(self.noise + 1e-30).mean()))


#: Its kind, its first sample, and the samples to which it is confined.
Strike = tuple[Kind, float, range]


class Exposure:
    """A path's rare impulses, against frames on a grid. `path` is what is left without them.

    Those that come more than once a block are not rare, nor are those that follow the mains.
    Periodic ones that come more than once a frame strike every frame alike, so they stay too.
    Slower ones are counted as if at random, which errs towards frames that are struck twice.
    """

    def __init__(self, path: Path, grid: Grid) -> None:
        self._grid, self._ratio = grid, path.sample_rate / path.channel.sample_rate
        sources = path.noise._sources
        rare = [
            each
            for each in sources
            if isinstance(each, Impulses)
            and 0
            < each.rate * grid.period * (1 if each.is_random else grid.most_blocks)
            < self._ratio
        ]
        usual = [each for each in sources if not any(each is other for other in rare)]
        self.path = replace(path, noise=path.noise._of_sources(usual))
        self.kinds = [kind for each in rare if each.waveform.any() for kind in self._kinds(each)]

    def _kinds(self, source: Impulses) -> list[Kind]:
        path, grid, ratio = self.path, self._grid, self._ratio
        cycles = grid.tones / grid.size
        taps = path.baseband.taps((np.arange(16) + 0.5) / 16)
        bins = grid.size * (1 + taps.shape[1] // grid.size)
        gains = np.mean(np.abs(np.fft.fft(taps, bins)) ** 2, axis=0)[:: bins // grid.size]
        scale = path.noise._gain**2
        if path.band:
            cycles = cycles * ratio + path.band.center_frequency / path.band.sample_rate
            scale *= 2 * ratio**2
        bins = min(round(grid.size / ratio), 1 << 18)
        energies = scale * source.energies(bins)[np.round(cycles * bins).astype(int)]
        length = len(source.waveform) * ratio
        signal = (gains[grid.tones] + 1e-30) * grid.amplitude**2 * grid.size
        noise = energies / signal / max(length / grid.period, 1)
        steps = int(np.clip(np.ceil(-2 * np.log2(source.smallest_gain)), 1, _MOST_STEPS))
        edges = np.geomspace(source.smallest_gain, 1, steps + 1)
        return [
            Kind(source, (low, high), source.rate / ratio / steps, length, noise * low * high)
            for low, high in zip(edges, edges[1:])
        ]

    def arrivals(self, blocks: int) -> np.ndarray:
        """How many of each kind touch so many blocks, on average."""
        return np.array([k.rate * (blocks * self._grid.period + k.length) for k in self.kinds])

    def struck(
        self, sent: Transmission, strikes: Sequence[Strike], rng: np.random.Generator
    ) -> Transmission:
        return with_added(sent, partial(self._samples, strikes, rng))

    def _samples(
        self, strikes: Sequence[Strike], rng: np.random.Generator, count: int
    ) -> np.ndarray:
        band, delay = self.path.band, self.path.channel.delay
        total = np.zeros(int((count + 1) / self._ratio) + 1, np.float32 if band else np.complex64)
        for kind, start, span in strikes:
            gain = self.path.noise._gain * np.exp(rng.uniform(*np.log(kind.gains)))
            drawn = gain * kind.source.draw(rng, bool(band))
            at, first, stop = (int(n / self._ratio + delay) for n in (start, span.start, span.stop))
            first, stop = max(at, first, 0), min(at + len(drawn), stop, len(total))
            if first < stop:
                total[first:stop] += drawn[first - at : stop - at]
        return (band.to_complex(total) if band else total)[:count]

    def headers_lost(self, found: Survey, target: float, one_tap: bool) -> float:
        """The share of frames that are lost whatever they carry, with their preamble or header."""
        from scipy.special import pdtr, pdtrik

        grid, framing = self._grid, Framing(self._grid)
        arrivals = self.arrivals(grid.head_blocks)
        mean = float(arrivals.sum())
        most = int(np.ceil(pdtrik(1 - target / 10, mean))) if mean > target / 10 else 0
        loudest = max((kind.loudness for kind in self.kinds), default=0)
        if 1 / found.weakest + most * loudest < 1 / _SAFE_SNR:
            return 0.0
        # Each number of impulses that is tried stands for those down to the one before.
        numbers = np.unique(np.geomspace(1, max(most, 1), _MULTIPLES + 1).round()).astype(int)
        chances = np.diff(pdtr(np.append(0, numbers), mean)) if most else np.zeros(1)
        trials = np.where(numbers == 1, _SINGLE_TRIALS, _MULTIPLE_TRIALS)
        # Every other frame is left alone, so that the receiver meets each trial in step.
        frames = 2 * int(trials.sum())

        def send(path: Path) -> Transmission:
            return Transmission(framing, 2, "1/4", path, frames, "tlblock heads", most_bytes=0)

        def is_lost(heard: Transmission) -> np.ndarray:
            judge = Judge(heard, framing, found.noise, one_tap)
            arrived = [each.header.sequence for each in heard.receive(judge)]
            return ~np.isin(np.arange(1, frames + 1), arrived)

        sent, anyway, usual = send(self.path), np.zeros(frames, bool), 0.0
        if found.weakest < _SAFE_SNR:
            louder = replace(self.path, noise=self.path.noise._scaled(_LOUDER))
            if usual := is_lost(send(louder)).mean() / _OFTENER:
                anyway = is_lost(sent)
                usual = max(usual, anyway.mean())
        if not most:
            return float(usual)
        rng, spans = np.random.default_rng(0), iter(sent.spans[1::2])
        shares, strikes = np.cumsum(arrivals) / mean, []
        for number, count in zip(numbers, trials):
            for trial, span in zip(range(count), spans):
                # The first is placed evenly in time and amplitude, and the others at random.
                first = (trial + 0.5) / count, (trial + 0.5) * GOLDEN % 1
                for place, pick in (first, *rng.random((number - 1, 2))):
                    kind = self.kinds[int(np.searchsorted(shares, pick))]
                    start = span.start - kind.length + place * (len(span) + kind.length)
                    strikes.append((kind, start, range(span.start - grid.period, span.stop)))
        lost = (is_lost(self.struck(sent, strikes, rng)) & ~anyway).reshape(-1, 2).sum(axis=1)
        return float(usual + lost @ np.repeat(chances / trials, trials))


class Threat:
    """What an exposure's impulses do to a frame, and the worst frame that a plan must survive.

    Costs are shares of a frame's information by Shannon's formula. Only their proportions matter,
    since a rehearsal measures their scale.
    """

    def __init__(self, exposure: Exposure, found: Survey, target: float) -> None:
        from scipy.optimize import brentq

        self.exposure, grid, kinds = exposure, found.grid, exposure.kinds
        snrs = np.exp(np.log(found.snrs + 1e-30).mean(axis=0))
        self._blocks = np.minimum([1 + k.length / grid.period for k in kinds], grid.most_blocks)
        self._shares = self._blocks / grid.most_blocks
        left = np.array([np.log1p(snrs / (1 + snrs * k.noise)).sum() for k in kinds])
        self._costs = self._shares * (1 - left / np.log1p(snrs).sum())
        arrivals = exposure.arrivals(grid.most_blocks)
        #: Each total cost that a frame may meet, and its chance.
        self.totals, self.chances = _compound(arrivals, self._costs)
        worst = self.totals[np.argmax(1 - np.cumsum(self.chances) <= target)]

        # The likeliest way to that total has each kind's rate tilted by the exponential of its cost.
        def counts(tilt: float) -> np.ndarray:
            return np.asarray(arrivals * np.exp(tilt * self._costs / self._costs.max()))

        #: How many of each kind that frame holds.
        self.counts = arrivals * (worst > 0)
        if worst > self.counts @ self._costs:
            self.counts = counts(brentq(lambda tilt: counts(tilt) @ self._costs - worst, 0, 200))

    def parts(self) -> list[tuple[float, np.ndarray]]:
        """Of the worst frame: each share of its blocks, and the `Kind.noise` there."""
        covered = self.counts * self._shares
        if not covered.any():
            return []
        # Where impulses overlap, they strike fewer blocks, and harder.
        apart = (1 - np.prod((1 - self._shares) ** self.counts)) / covered.sum()
        apart = min(apart, 1)
        kinds = zip(covered, self.exposure.kinds)
        return [(share * apart, kind.noise / apart) for share, kind in kinds if share > 1e-5]

    def strike(self, sent: Transmission, seed: int) -> tuple[Transmission, np.ndarray]:
        """With every full frame about as bad as the worst; and the total cost to each."""
        rng, strikes, totals = np.random.default_rng(seed), [], []
        steps = np.cumsum(self.counts / min(self.counts.sum(), 1))
        for frame, span in enumerate(sent.spans[1:]):
            picks = np.searchsorted(steps, np.arange((frame + 0.5) * GOLDEN % 1, steps[-1]))
            for kind in (self.exposure.kinds[pick] for pick in picks):
                room = max(len(span) - kind.length, 0)
                strikes.append((kind, span.start + rng.random() * room, span))
            totals.append(self._costs[picks].sum())
        return self.exposure.struck(sent, strikes, rng), np.array(totals)


def _compound(arrivals: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values and chances of a sum of costs, each of which comes a Poisson number of times."""
    if not np.any(costs > 0):
        return np.zeros(1), np.ones(1)
    step = (arrivals @ costs + 8 * np.sqrt(arrivals @ costs**2) + 8 * costs.max()) / _COSTS
    below, above = np.divmod(costs / step, 1)
    rates = np.bincount(below.astype(int), arrivals * (1 - above), _COSTS)
    rates += np.bincount(below.astype(int) + 1, arrivals * above, _COSTS)
    chances = np.fft.irfft(np.exp(np.fft.rfft(rates) - arrivals.sum()))
    kept = np.flatnonzero(chances > 1e-13)
    return kept * step, chances[kept]
