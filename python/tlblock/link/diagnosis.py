"""The likely cause of lost frames and the option that mends it: what every format shares.

Each format's `Witness` weighs its own evidence; link/unheard.py is for when none found a frame.
"""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..support.units import decibels, format_quantity
from .settings import LONGEST_BLOCK, LinkSettings
from .symptoms import share_beyond

#: A line that varies has moments worse than its mean.
MARGIN_DB = 2.0
#: A cause is named if it accounts for this much of the error. What is measured of echoes is a lower
#: bound: it leaves out those under the noise.
BLAMED_SHARE = 0.2
# Clipping a share p of Gaussian samples adds distortion of 0.13p to 0.3p for p from 0.1 to 10 %.
_DISTORTION_PER_CLIP = 0.2
# Repeated training puts a few equal peaks into any clean recording.
_LEAST_CLIPPING = 1e-3
_REPEAT = "--repeat", "2"

Options = tuple[str, ...]


@dataclass(frozen=True)
class Diagnosis:
    #: docs/link.md lists them. None if nothing was lost.
    cause: str | None
    advice: str | None
    #: What to add to the command lines of `tx` and of `rx`, where that can be worked out.
    options: Options = ()
    rx_options: Options = ()

    def fields(self) -> dict[str, object]:
        options = {"advised_options": self.options, "advised_rx_options": self.rx_options}
        return {"cause": self.cause, "advice": self.advice, **options}


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What is known of a transfer in any format."""

    #: How this user can raise the SNR.
    louder: str
    samples: int
    #: As `Coverage` has them.
    missing: Sequence[tuple[int, int | None]]
    size: int | None
    #: In the message, of the first and the last frame whose headers were read.
    offsets: tuple[int, int] | None
    #: As the receiver's status has them.
    frames: int
    frames_lost: int
    frames_unplanned: int
    snr_db: float | None
    carrier_offset_hz: float
    #: The share of the source's samples.
    clipped: float
    overflows: int


class Glimpse(NamedTuple):
    """What may be the start of a frame that the receiver could not read."""

    #: Those around it.
    samples: np.ndarray
    #: The other bands that it may fill, in Hz from the carrier, the likeliest first.
    bands: Sequence[tuple[float, float]]
    #: Whether noise cannot have given it, and whether it is clearly not in the receiver's band.
    is_certain: bool
    is_elsewhere: bool


class Witness(Protocol):
    """Gathers one format's evidence while its receiver runs, in bounded memory."""

    #: The samples in which a frame is sure to be found, wherever they start.
    fewest_samples: int

    @property
    def has_found(self) -> bool:
        """Whether any frame was of this format."""

    def diagnose(self, facts: Facts) -> Diagnosis:
        """For a transfer that found frames and lost something."""

    def hears(self, settings: LinkSettings, samples: np.ndarray) -> float | None:
        """The carrier's offset in Hz, if a new receiver finds a frame in the samples."""

    def glimpse(self, samples: np.ndarray) -> Glimpse | None:
        """None if the format has no choice of band."""


def roundest(low: float, high: float) -> float:
    """The number between these that takes the fewest digits."""
    middle = (low + high) / 2
    rounded = (round(middle, digits) for digits in range(-12, 12))
    return next((each for each in rounded if low <= each <= high), middle)


def unplanned() -> Diagnosis:
    advice = "the transmitter used a plan that this receiver lacks. Give the same one with --plan."
    return Diagnosis("plan", advice)


def cut_short(facts: Facts, heard: range, reach: int, rate: float) -> Diagnosis | None:
    """If bytes are missing because the samples start or end within the transmission.

    That is, if they hold at most `reach` more than those in which frames were `heard`.
    """
    if not (facts.missing and facts.offsets):
        return None
    (first, last), (start, stop) = facts.offsets, facts.missing[0]
    is_late = start == 0 and (first > 0 or stop != facts.size) and heard.start < reach
    # Frames that follow the last byte have the size for their offset.
    is_early = facts.missing[-1][1] == facts.size and last != facts.size
    is_early &= heard.stop > facts.samples - reach
    seconds = format_quantity(facts.samples / rate, "s")
    ends = (
        f"the recording ends, or listening stopped, after {seconds} and before the transmission did"
    )
    if is_late:
        seen = "the recording starts late, after the transmission did" + f"; {ends}" * is_early
        sooner = "Start it sooner" + " and end it later" * is_early
        return Diagnosis("gaps", f"{seen}. {sooner}, or give tx --repeat 2 or more.", _REPEAT)
    if is_early:
        return Diagnosis("gaps", f"{ends}. Record for longer, or give rx a longer --duration.")
    return None


def gaps(facts: Facts, breaks: int) -> Diagnosis:
    if facts.overflows:
        seen = f"the radio overflowed {facts.overflows} times. Lower --sample-rate, or give"
    elif breaks:
        times = "once" if breaks == 1 else f"{breaks} times"
        seen = f"a good signal broke off or jumped {times}. Give"
    else:
        seen = "the signal is good, but part of it was not heard. Give"
    return Diagnosis("gaps", f"gaps; {seen} tx --repeat 2 or more, which fills the holes.", _REPEAT)


def clipping(facts: Facts, error: float) -> Diagnosis | None:
    """If it explains enough of this `error`, a share of the signal's power."""
    if facts.clipped <= max(_LEAST_CLIPPING, BLAMED_SHARE * error / _DISTORTION_PER_CLIP):
        return None
    return Diagnosis(
        "clipping",
        f"clipping; {facts.clipped:.1%} of the samples are at the limit. Lower --rx-gain or the "
        "recorder's gain, or the transmitter's --tx-level.",
    )


def echoes(
    settings: LinkSettings,
    profile: np.ndarray,
    beyond: float,
    step: int,
    sizes_for: Callable[[float], tuple[int, int]],
) -> Diagnosis:
    """`beyond` is the share of the `profile` outside the guard; its lags are `step` samples apart."""
    # A tail goes on under the noise, so the guard is to hold nearly all that shows, with room.
    lags = bisect(range(len(profile)), False, key=lambda n: share_beyond(profile, n) <= beyond / 10)
    block, guard = sizes_for(step * max(lags * 4 / 3, 2 * settings.guard_length))
    seen = (
        f"echoes beyond the guard; {-decibels(beyond):.0f} dB below the signal, they outlast its "
        f"{settings.guard_length} symbols."
    )
    if guard <= settings.guard_length or block > LONGEST_BLOCK:
        return Diagnosis("echoes", f"{seen} Lower --sample-rate at both ends.")
    block = max(settings.block_length, block)
    options = "--guard-length", str(guard), "--block-length", str(block)
    where = "Plan again with" if settings.plan else "Give tx and rx"
    advice = f"{seen} {where} {' '.join(options)}."
    return Diagnosis("echoes", advice, options, () if settings.plan else options)


def _remedy(settings: LinkSettings, sturdier: Options, louder: str) -> str:
    if settings.plan:
        return f"Plan again for this line's noise, or {louder}"
    if sturdier:
        return f"Send with {' '.join(sturdier)}, or {louder}"
    return louder[0].upper() + louder[1:]


def noise(
    facts: Facts, settings: LinkSettings, seen: str, short_db: float | None, sturdier: Options
) -> Diagnosis:
    """`sturdier` is the densest mode that the SNR carries, if any does."""
    louder = facts.louder + ("" if short_db is None else f" by {math.ceil(short_db) + 1} dB")
    return Diagnosis("noise", f"noise; {seen}. {_remedy(settings, sturdier, louder)}.", sturdier)


def bursts(facts: Facts, settings: LinkSettings, usual: str, sturdier: Options) -> Diagnosis:
    return Diagnosis(
        "bursts",
        f"bursts of noise, or a load that switches; {usual} would do. "
        f"{_remedy(settings, sturdier, facts.louder)}; tx --repeat 2 fills holes.",
        sturdier or _REPEAT,
    )
