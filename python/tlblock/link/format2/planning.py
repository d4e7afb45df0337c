"""A plan for frame format 2: the blocks' sizes, the tones, and what they carry."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.channel import Channel
from ...model.from_dc import is_from_dc
from ...modem.coded_plan import TARGET_FER, Coding
from ...modem.conditions import Conditions
from ...modem.plan import Plan
from ...modem.schemes import SLOTS, Scheme
from ...modem.simulation import follows_mains
from ...modem.waveform import Loading, Waveform
from ...noise.model import Noise
from ...support import checks, limits
from ...support.units import decibels, format_quantity
from ..passband import Passband
from ..settings import SAMPLES_PER_SYMBOL, LinkSettings
from .grid import FILL, LEVEL, Grid, tapered
from .loading import Survey, best_rate, frames_for, load_for, survey
from .setup import tones_in
from .simulation import Path

Band = tuple[float, float]

# Of a tone's mean density. The 2 dB beyond 40 are for tones that are loaded above the mean.
_NOTCH_DEPTH = 10**-4.2
_SPACINGS = (4, 8, 12, 16, 24, 32)
_SIZES = (64, 128, 256, 512, 1024, 2048, 4096)
# A change of shape must promise this much more, since a short survey's figure scatters by as much.
_WORTHWHILE = 1.004
_MOST_SURVEYS = 14


@dataclass(frozen=True)
class Shape:
    size: int
    taper: int
    zeros: int
    spacing: int


def _passband(channel: Channel, band: Band | None, sounded: Passband | None) -> Passband | None:
    if not is_from_dc(channel):
        return None
    if band is None:
        is_sounded = sounded and channel.metadata.get("passband")
        return sounded if is_sounded else Passband.choose(channel.sample_rate, FILL)
    width = band[1] - band[0]
    rate = channel.sample_rate / max(np.floor(channel.sample_rate * FILL / width), 2)
    return Passband(channel.sample_rate, sum(band) / 2, float(rate), width / float(rate))


def _clearance(size: int, taper: int) -> float:
    """In tones, from a notch's edge to the nearest that may be sent."""
    finer = 4
    leaks = np.abs(np.fft.rfft(tapered(size, taper).astype(float), finer * size)) ** 2
    beyond = np.cumsum(leaks[::-1])[::-1] / (2 * leaks.sum())
    return float(np.argmax(2 * beyond < _NOTCH_DEPTH)) / finer + 0.5


@dataclass(frozen=True)
class Designer:
    """`band` and `notches` are in Hz from the carrier; `limit` is in V²/Hz at the link's level."""

    path: Path
    band: Band | None
    notches: Sequence[Band]
    limit: float
    slots: int
    one_tap: bool = False
    grid_type: type[Grid] = Grid

    def grid(self, shape: Shape) -> Grid:
        size, rate = shape.size, self.path.sample_rate
        tones = tones_in(size, rate, self.band)
        clear = _clearance(size, shape.taper) if self.notches else 0
        for low, high in np.multiply(self.notches, size / rate).reshape(-1, 2):
            tones = tones[(tones < low - clear) | (tones > high + clear)]
        # Pilots are 3 dB above the data, unless that would break the limit.
        is_free = self.limit * len(tones) * rate / size >= 2 * LEVEL
        period = size + shape.taper + shape.zeros
        return self.grid_type(
            period, size, shape.taper, tones, shape.spacing, 2.0 if is_free else 1.0
        )

    def headroom(self, grid: Grid) -> float:
        """The limit over the density of a tone of unit power."""
        return self.limit * len(grid.tones) * self.path.sample_rate / grid.size / LEVEL

    def path_for(self, grid: Grid) -> Path:
        """Where the limit lowers the level, the noise rises against it."""
        return replace(self.path, noise=self.path.noise._scaled(1 / min(self.headroom(grid), 1)))

    def survey(self, shape: Shape, cycles: float, blocks: int) -> Survey | None:
        grid = self.grid(shape)
        frames = frames_for(grid, self.path, cycles, blocks * self.slots)
        return survey(grid, self.path_for(grid), self.slots, frames, self.one_tap)

    def promise(self, shape: Shape) -> float:
        # Not worth a survey: a guard of over a quarter of the block, or one with more than half of
        # the 4 × size / spacing taps that the staggered pilots resolve.
        if (
            3 * (shape.taper + shape.zeros) > shape.size
            or shape.spacing * shape.zeros > 2 * shape.size
        ):
            return 0.0
        try:
            self.grid(shape)
        except ValueError:
            return 0.0
        found = self.survey(shape, 1, 12)
        return best_rate(found, max(self.headroom(found.grid), 1))[0] if found else 0.0

    def first_shape(self) -> Shape:
        path = self.path
        seen = path.band.to_baseband(path.channel) if path.band else path.channel
        # Echoes as they show away from the band's edges, which ring for longer and matter less.
        bins = 1 << (2 * seen.memory + 64).bit_length()
        spectra = np.fft.fft(seen.coefficients, bins) * np.fft.ifftshift(np.hanning(bins))
        profile = np.roll(np.sum(np.abs(np.fft.ifft(spectra)) ** 2, axis=0), 16)
        # The guard starts by holding all but −30 dB of them; `best_shape` then tries others.
        first, last = np.searchsorted(np.cumsum(profile) / profile.sum(), [5e-4, 1 - 5e-4])
        zeros = min(_fours(last - first + 8), 1024)
        # Blocks of a thirtieth of the mains cycle leak little, and are few enough to be loaded.
        wanted = max(min(32 * zeros, path.sample_rate / path.channel.mains_hz / 30), 8 * zeros)
        size = min(_SIZES, key=lambda each: abs(np.log(each / wanted)))
        spacing = max(each for each in _SPACINGS[:4] if each * zeros <= size or each == 4)
        return Shape(size, size // 16 if self.notches else 4, zeros, spacing)

    def best_shape(self, is_fixed: bool, shape: Shape) -> Shape:
        """Climbs from `shape`, along one dimension at a time."""
        promises = {shape: self.promise(shape)}
        for field in ("spacing",) if is_fixed else ("size", "spacing", "zeros", "taper"):
            for direction in (1, -1):
                start = shape
                for other in self._steps(shape, field, direction):
                    if other not in promises and len(promises) < _MOST_SURVEYS:
                        promises[other] = self.promise(other)
                    if promises.get(other, 0) > promises[shape] * _WORTHWHILE:
                        shape = other
                    elif promises[shape]:
                        break
                if shape != start:
                    break
        return shape

    def _steps(self, shape: Shape, field: str, direction: int) -> Iterator[Shape]:
        now = getattr(shape, field)
        ladder = {"size": _SIZES, "spacing": _SPACINGS}.get(field)
        values = ladder or [_fours(now * 1.6**n) for n in range(-2, 4)]
        for value in sorted(
            {v for v in values if (v - now) * direction > 0}, reverse=direction < 0
        ):
            taper = (
                {"taper": _fours(shape.taper * value / now)}
                if field == "size" and self.notches
                else {}
            )
            yield replace(shape, **{field: value}, **taper)


def _fours(samples: float) -> int:
    return 4 * max(round(samples / 4), 1)


def _offsets(bands: Sequence[Band], center: float, name: str) -> list[Band]:
    for low, high in bands:
        checks.number(
            f"the upper edge of {name}", high, checks.number(f"the lower edge of {name}", low)
        )
    return [(low - center, high - center) for low, high in bands]


def make_coded_plan(
    channel: Channel,
    noise: Noise,
    sounded: Passband | None = None,
    *,
    target_fer: float = TARGET_FER,
    slots: int = SLOTS,
    band: Band | None = None,
    notches: Sequence[Band] = (),
    density_limit: float | None = None,
    block_length: int | None = None,
    guard_length: int | None = None,
    **study: bool | type[Grid],
) -> Plan:
    """See `make_link_plan`. `study` has the `Designer`'s baselines."""
    target = checks.number("target_fer", target_fer, 1e-7, 0.1)
    slots = (
        checks.integer("slots", slots, 1, limits.MAX_SLOTS) if follows_mains(channel, noise) else 1
    )
    if band and not band[0] < band[1]:
        raise ValueError("the band must run from a lower frequency to a higher one")
    passband = _passband(channel, band, sounded)
    path, center = Path(channel, noise, passband), (passband or channel).center_frequency
    if passband:
        band = passband.edges
    offsets = _offsets([band], center, "the band")[0] if band else None
    if offsets and max(map(abs, offsets)) > FILL / 2 * path.sample_rate * (1 + 1e-9):
        low, high = (
            format_quantity(center + side * FILL / 2 * path.sample_rate, "Hz") for side in (-1, 1)
        )
        raise ValueError(f"at this sample rate, the band must lie from {low} to {high}")
    limit = np.inf if density_limit is None else checks.positive("density_limit", density_limit)
    designer = Designer(path, offsets, _offsets(notches, center, "a notch"), limit, slots, **study)  # type: ignore[arg-type]

    shape, is_fixed = designer.first_shape(), bool(block_length or guard_length)
    if is_fixed:
        guard = guard_length or (shape.taper + shape.zeros) // SAMPLES_PER_SYMBOL
        block = block_length or shape.size // SAMPLES_PER_SYMBOL + guard
        LinkSettings(block_length=block, guard_length=guard, frame_format=2)
        taper = guard if notches else guard // 4
        shape = Shape(2 * (block - guard), taper, 2 * guard - taper, shape.spacing)
    found = designer.survey(designer.best_shape(is_fixed, shape), 2, 48)
    snr_db = decibels(LEVEL * channel.power / noise.variance)
    if found:
        headroom = designer.headroom(found.grid)
        loaded = load_for(
            found, designer.path_for(found.grid), target, max(headroom, 1), designer.one_tap
        )
    if not (found and loaded):
        raise ValueError(
            f"at {snr_db:.1f} dB SNR, no plan carries frames with errors below {target:g}; "
            "without a plan, the link's robust mode may still get through"
        )

    grid, share = found.grid, min(headroom, 1)
    block, guard = (
        grid.period // SAMPLES_PER_SYMBOL,
        (grid.period - grid.size) // SAMPLES_PER_SYMBOL,
    )
    places = grid.tones % grid.size
    bits, power, expected = (
        each[:, np.argsort(places)]
        for each in (loaded.loading.bits, loaded.loading.power, found.noise)
    )
    real = (passband.sample_rate, passband.center_frequency, passband.fill) if passband else None
    return Plan(
        Waveform("ofdm", block, guard, Scheme(grid.size, tones=np.sort(places))),
        Loading(bits, power),
        path.sample_rate / SAMPLES_PER_SYMBOL,
        channel.mains_hz,
        target,
        snr_db + decibels(share),
        loaded.bits_per_second,
        is_for_link=True,
        _link_conditions=Conditions.of(noise, LEVEL * share),
        _coding=Coding(loaded.rate, grid.taper, grid.spacing, grid.pilot_power, expected, real),
    )
