"""A Zadeh model of the line, and how one frame's pilots place it in time, gain and mains phase.

    H(φ, k) = still(k) + Σ_r shape_r(k) · Σ_m c[r, m] · exp(j2πmφ)

Radios add what no mains explains: a delay and a gain for each frame, and a phase that wanders.
Those are fitted afresh every time, so each frame needs only a rough idea of the mains phase.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ... import _native
from ...support.turns import aside
from ...support.units import squared
from .equalizer import WORTHWHILE
from .estimator import Estimator
from .grid import PREAMBLE_BLOCKS
from .harmonics import block_window, over_cycle
from .line import FrameLine, Look, with_preamble
from .mains_clock import MainsClock
from .pilots import Shapes

#: The model's responses are the still one, its slope over frequency, and then those that vary.
VARYING = slice(2, None)
# In Hz: what a grid moves in a minute or so.
_GAP_DOUBT = 0.02
# The model holds if it errs by less than this share of the noise, or this one of the signal. One
# frame's own estimate errs by more.
_TOLERATED, _NEGLIGIBLE = 0.03, 1e-5


@dataclass(frozen=True)
class Alignment:
    """How the latest frame met the model. `delay`, in samples, holds for frames of this `timing`."""

    clock: MainsClock
    timing: int = -1
    delay: float = 0.0
    gain: float = 1.0


@dataclass(frozen=True)
class Fit:
    line: FrameLine
    alignment: Alignment
    #: Whether the pilots show nothing that the model lacks.
    holds: bool
    #: For each block with pilots: its middle's time, its amounts of the model's `shapes`, and
    #: their variance.
    times: np.ndarray
    seen: np.ndarray
    variances: np.ndarray
    #: The line's amounts without the clocks' drift, the gain that the radios add to each block, and
    #: each block's noise as it alone shows it.
    own: np.ndarray
    wander: np.ndarray
    misfits: np.ndarray
    #: What takes the model's responses to the frame's.
    placing: np.ndarray
    #: The samples by which each block is later than the last.
    slip: float


class Model:
    """It never changes, so frames may share it.

    Args:
        shapes: all that it can learn lies in these.
        base: the part of the still response that does not.
        still, directions: amounts of the shapes.
        harmonics: a row for each direction, in the order of an FFT.
        width: the mains cycles that a transform lasts.
    """

    def __init__(
        self,
        estimator: Estimator,
        shapes: Shapes,
        base: np.ndarray,
        still: np.ndarray,
        directions: np.ndarray,
        harmonics: np.ndarray,
        width: float,
        sample_rate: float,
    ) -> None:
        self._grid, self._pilots, self._rate = estimator.grid, estimator.pilots, sample_rate
        self.shapes, self.base, self.harmonics = shapes, base, harmonics
        response = base + still @ shapes.responses
        self._frequencies = (self._grid.tones / self._grid.size).astype(np.float32)
        powers = squared(response) + np.float32(1e-30)
        tilt = response * (self._frequencies - powers @ self._frequencies / powers.sum())
        self.responses = np.vstack([response, tilt, directions @ shapes.responses])
        at_pilots = self._pilots.of(self.responses)
        #: Each response as amounts of the shapes.
        self.amounts = np.vstack([still, shapes.fit(at_pilots[:, 1]).mean(0), directions])
        #: The sample of a block around which it arrives.
        self.middle = estimator.taps.middle(response)

        window, size = block_window(harmonics.shape[1], width), harmonics.shape[1]
        values, means = over_cycle(harmonics), over_cycle(harmonics * window)
        squares = np.fft.ifft(np.fft.fft(squared(values)) * window).real.astype(np.float32)
        fixed = np.array([np.ones(size), np.zeros(size)], np.complex64)
        self._values, self._means = (_Table(np.vstack([fixed, each])) for each in (values, means))
        self._swings = np.vstack([0 * fixed.real, np.maximum(squares - squared(means), 0)]).T.copy()
        #: The variance of its amounts from block to block.
        self.variation = float(squared(means).sum()) / size
        self._swing = float(self._swings.sum()) / size
        (explainers, used), count = shapes.explainers, self._pilots.count
        self._fitter = _native.line_fitter(
            at_pilots,
            shapes.projectors,
            explainers,
            shapes.weights,
            self._pilots.frequencies,
            self._means.rows,
            count,
            count - used,
        )

    @property
    def is_still(self) -> bool:
        return not len(self.harmonics)

    def leaks(self, variance: float) -> bool:
        """Whether it changes within a block by enough to matter anywhere, in noise of a `Fit`'s
        variance. For three times that variance, it matters on average."""
        return self._swing > WORTHWHILE / 3 * self._pilots.count * self._grid.pilot_power * variance

    def fit(self, look: Look, before: Alignment) -> Fit:
        """From near where the frame is expected."""
        prior, noise = before.clock.at(float(look.times[len(look.times) // 2])), look.noise
        times = look.times[PREAMBLE_BLOCKS:] + self.middle / self._rate
        found = aside(
            self._fitter.fit,
            look.gains,
            noise.levels[PREAMBLE_BLOCKS:],
            self._pilots.weights_by_slot(noise.table, noise.slots),
            times - prior.time,
            1 / self._rate,
            prior.phase,
            prior.hertz,
            prior.covariance,
            before.delay,
            0.5 if look.timing == before.timing else self._grid.zeros + 4,
            before.gain,
        )
        clock, delay = MainsClock(prior.time, *found["mains"]), found["delay"]
        # The preamble's blocks take after the first with pilots, and have its phase too.
        phases, wander = with_preamble(found["phases"]), with_preamble(found["wander"])

        def deviations(rows: np.ndarray, samples: np.ndarray) -> np.ndarray:
            at = phases[rows, None] + (samples - self.middle - delay) * clock.hertz / self._rate
            away = self._values.at(at) - self._means.at(phases[rows, None])
            return np.asarray((away * wander[rows, None]).swapaxes(1, 2))

        placing = self.delaying(delay) * np.complex64(found["factor"])
        bins = (phases % 1 * len(self._swings) + 0.5).astype(int)
        amounts, loudness = with_preamble(found["amounts"]), with_preamble(found["loudness"])
        swings = self._swings.take(bins, axis=0, mode="wrap")
        return Fit(
            FrameLine(self.responses * placing, amounts, swings, deviations, loudness),
            Alignment(clock, look.timing, delay, found["gain"]),
            found["excess"] < _TOLERATED * self._grid.pilot_power
            or found["relative_excess"] < _NEGLIGIBLE,
            times + delay / self._rate,
            found["own"] @ self.amounts + found["missed"],
            found["variances"],
            found["own"],
            found["wander"],
            found["misfits"],
            placing,
            found["slip"],
        )

    def delaying(self, samples: float) -> np.ndarray:
        angles = np.float32(-2 * np.pi * samples) * self._frequencies
        return np.asarray(np.cos(angles) + 1j * np.sin(angles))

    def searched(self, fit: Fit) -> Alignment:
        """The mains phase, anywhere in the cycle, that best explains what a poor fit saw."""
        clock, table = fit.alignment.clock, self._means.rows
        size, weights = len(table), 1 / fit.variances
        bins = np.rint(clock.phases(fit.times) * size).astype(int) % size
        seen = np.zeros(table.shape, complex)
        np.add.at(seen, bins, fit.seen @ self.amounts.conj().T * weights[:, None])
        energies = squared(table @ self.amounts).sum(axis=1)

        def sliding(model: np.ndarray, data: np.ndarray) -> np.ndarray:
            products = np.fft.fft(model, axis=0) * np.fft.fft(data, axis=0).conj()
            return np.fft.ifft(products.reshape(size, -1).sum(axis=1))

        energy = np.abs(sliding(energies, np.bincount(bins, weights, size))) + 1e-300
        shift = np.argmax(np.abs(sliding(table, seen)) ** 2 / energy) / size
        found = MainsClock.found(clock.time, clock.phase + shift, clock.hertz, _GAP_DOUBT)
        return replace(fit.alignment, clock=found, timing=-1)


class _Table:
    """Amounts at equal steps over the cycle, with straight lines between."""

    def __init__(self, amounts: np.ndarray) -> None:
        self.rows = amounts.T.copy()
        self._steps = np.roll(self.rows, -1, axis=0) - self.rows

    def at(self, phases: np.ndarray) -> np.ndarray:
        places = phases % 1 * len(self.rows)
        whole = np.floor(places)
        rows, steps = (
            each.take(whole.astype(int), axis=0, mode="wrap") for each in (self.rows, self._steps)
        )
        return np.asarray(rows + steps * (places - whole).astype(np.float32)[..., None])
