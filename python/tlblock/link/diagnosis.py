"""The likely cause of lost frames, and the option that mends it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..modem import qam
from ..support.units import decibels, format_quantity
from .format1.layout import FrameLayout
from .symptoms import block_rhythm, share_beyond, share_outside

#: By bits a symbol, the SNR at which white noise on a flat line costs at most one frame in 65.
NEEDED_SNR_DB = {1: 3.0, 2: 6.0, 4: 12.0, 6: 17.0, 8: 22.0, 10: 27.0}
# A line that varies has moments worse than its mean.
_MARGIN_DB = 2.0
# Clipping a share p of Gaussian samples adds distortion of 0.13p to 0.3p for p from 0.1 to 10 %.
_DISTORTION_PER_CLIP = 0.2
# Repeated training puts a few equal peaks into any clean recording.
_LEAST_CLIPPING = 1e-3
# A cause is named if it accounts for this much of the error. What is measured of echoes is a lower
# bound: it leaves out those under the noise.
_BLAMED_SHARE = 0.2
_FEWEST_FRAMES = 4
_LARGEST_GUARD = 1024


@dataclass(frozen=True)
class Diagnosis:
    #: echoes, noise, bursts, clipping, gaps, plan, settings, band or no_signal.
    cause: str
    advice: str
    #: What to add to the transmitter's command line, where that can be worked out.
    options: tuple[str, ...] = ()

    def fields(self) -> dict[str, object]:
        return {"cause": self.cause, "advice": self.advice, "advised_options": self.options}


@dataclass(frozen=True)
class Evidence:
    """What a receiver saw. Errors are shares of the signal's power."""

    layout: FrameLayout
    samples: int
    #: The strongest stretch of them.
    excerpt: np.ndarray
    #: Of the latest frames' training, after the equalizer; empty if none was found.
    frame_errors: np.ndarray
    #: What the estimated channel leaves unexplained.
    misfit: float | None
    echoes: np.ndarray | None
    #: How often the signal broke off and came back.
    breaks: int
    frames_lost: int
    frames_unplanned: int
    #: Bits a symbol in the latest header, if one was read and had no plan.
    load: int | None
    clipped: float = 0.0
    overflows: int = 0


def diagnose(evidence: Evidence, louder: str) -> Diagnosis:
    """For a transfer that lost something. `louder` says how this user can raise the SNR."""
    if evidence.frames_unplanned:
        return Diagnosis("plan", "the transmitter used a plan. Give the same one with --plan.")
    if not len(evidence.frame_errors):
        return _nothing_found(evidence, louder)
    error = float(np.median(evidence.frame_errors))
    snr_db, misfit = -decibels(error), evidence.misfit or error
    # Without a modulation to go by, a plan is at fault if its frames arrived and failed.
    is_poor = (
        snr_db < NEEDED_SNR_DB[evidence.load] + _MARGIN_DB
        if evidence.load
        else evidence.frames_lost > 2 * evidence.breaks or not evidence.layout.settings.plan
    )
    if not is_poor and (evidence.breaks or evidence.overflows or not evidence.frames_lost):
        return _gaps(evidence)
    if evidence.clipped > max(_LEAST_CLIPPING, _BLAMED_SHARE * misfit / _DISTORTION_PER_CLIP):
        return _clipping(evidence)
    guard = evidence.layout.settings.guard_length
    if evidence.echoes is not None:
        beyond = share_outside(evidence.echoes, guard)
        if beyond > _BLAMED_SHARE * misfit / (1 + misfit):
            return _echoes(evidence, evidence.echoes, beyond)
    return _noise(evidence, snr_db, louder) if is_poor else _bursts(evidence, snr_db, louder)


def diagnose_tones(evidence: Evidence, snr_db: float | None, intact: int, louder: str) -> Diagnosis:
    """As `diagnose`, in frame format 2, of whose evidence only the counts hold."""
    if evidence.frames_unplanned:
        advice = (
            "the transmitter used a plan that this receiver lacks. Give the same one with --plan."
        )
        return Diagnosis("plan", advice)
    # A gap spoils the frames that it touches, and no others.
    if intact and evidence.frames_lost <= 2 * (evidence.breaks + evidence.overflows):
        return _gaps(evidence)
    if evidence.clipped > max(
        _LEAST_CLIPPING, _BLAMED_SHARE * 10 ** (-(snr_db or 0) / 10) / _DISTORTION_PER_CLIP
    ):
        return _clipping(evidence)
    remedy = (
        "take a sturdier --modulation or --code-rate"
        if evidence.load
        else "sound the line and plan again"
    )
    seen = "" if snr_db is None else f" at {snr_db:.1f} dB SNR"
    return Diagnosis(
        "noise",
        f"noise, or echoes that outlast the guard; frames fail{seen}. Either {remedy}, or {louder}.",
    )


def _gaps(evidence: Evidence) -> Diagnosis:
    if evidence.overflows:
        seen = f"the radio overflowed {evidence.overflows} times. Lower --sample-rate, or give"
    elif evidence.breaks:
        times = "once" if evidence.breaks == 1 else f"{evidence.breaks} times"
        seen = f"a good signal broke off or jumped {times}. Give"
    else:
        seen = "the signal is good, but its start or its end was not heard. Listen longer, or give"
    advice = f"gaps; {seen} tx --repeat 2 or more, which fills the holes."
    return Diagnosis("gaps", advice, ("--repeat", "2"))


def _clipping(evidence: Evidence) -> Diagnosis:
    return Diagnosis(
        "clipping",
        f"clipping; {evidence.clipped:.1%} of the samples are at the limit. Lower --rx-gain or the "
        "recorder's gain, or the transmitter's --tx-level.",
    )


def _echoes(evidence: Evidence, profile: np.ndarray, beyond: float) -> Diagnosis:
    settings = evidence.layout.settings
    # A tail goes on under the noise, so the guard is to hold nearly all that shows, with room.
    guard = 1 << settings.guard_length.bit_length()
    while guard < _LARGEST_GUARD and share_beyond(profile, guard * 3 // 4) > beyond / 10:
        guard *= 2
    seen = (
        f"echoes beyond the guard; {-decibels(beyond):.0f} dB below the signal, they outlast its "
        f"{settings.guard_length} symbols."
    )
    if guard > _LARGEST_GUARD:
        return Diagnosis("echoes", f"{seen} Lower --sample-rate at both ends.")
    block = max(settings.block_length, 4 * guard)
    options = "--guard-length", str(guard), "--block-length", str(block)
    where = "Plan again with" if settings.plan else "Give tx and rx"
    return Diagnosis("echoes", f"{seen} {where} {' '.join(options)}.", options)


def _sturdier(evidence: Evidence, snr_db: float, louder: str) -> tuple[str, tuple[str, ...]]:
    """The densest modulation below the present one that this SNR carries, or else more level."""
    if evidence.layout.settings.plan:
        return f"Plan again for this line's noise, or {louder}", ()
    fitting = [
        (load, name)
        for name, load in qam.BITS_PER_SYMBOL.items()
        if load < (evidence.load or 2) and NEEDED_SNR_DB[load] + _MARGIN_DB <= snr_db
    ]
    if not fitting:
        return louder[0].upper() + louder[1:], ()
    options = "--modulation", max(fitting)[1]
    return f"Send with {' '.join(options)}, or {louder}", options


def _noise(evidence: Evidence, snr_db: float, louder: str) -> Diagnosis:
    seen = f"noise; the SNR is {snr_db:.1f} dB after the equalizer"
    if evidence.load:
        needed = NEEDED_SNR_DB[evidence.load] + _MARGIN_DB
        seen += f", and this modulation needs about {needed:.0f}"
        louder += f" by {math.ceil(needed - snr_db) + 1} dB"
    remedy, options = _sturdier(evidence, snr_db, louder)
    return Diagnosis("noise", f"{seen}. {remedy}.", options)


def _bursts(evidence: Evidence, snr_db: float, louder: str) -> Diagnosis:
    remedy, options = _sturdier(evidence, snr_db, louder)
    return Diagnosis(
        "bursts",
        f"bursts of noise, or a load that switches; the usual SNR of {snr_db:.1f} dB after the "
        f"equalizer would do. {remedy}; tx --repeat 2 fills holes.",
        options or ("--repeat", "2"),
    )


def _nothing_found(evidence: Evidence, louder: str) -> Diagnosis:
    settings, frame = evidence.layout.settings, evidence.layout.frame_samples
    if not evidence.excerpt.any():
        return Diagnosis("no_signal", "silence; every sample is 0. Check --source and its wiring.")
    if evidence.samples < _FEWEST_FRAMES * frame:
        needed = format_quantity(_FEWEST_FRAMES * frame / settings.sample_rate, "s")
        return Diagnosis("gaps", f"too few samples. Record, or listen, for {needed} at least.")
    if evidence.clipped > 100 * _LEAST_CLIPPING:
        return _clipping(evidence)
    if (length := block_rhythm(evidence.excerpt)) is None:
        advice = (
            "no signal stands out of the noise. Check that --sample-rate and --center-frequency "
            f"are the transmitter's, then {louder}."
        )
        return Diagnosis("no_signal", advice)
    if math.isclose(length, settings.block_length, rel_tol=0.02):
        advice = (
            "the ends' settings differ; blocks of the right length arrive, but their training is "
            "not found. Give the transmitter's --guard-length and --center-frequency."
        )
        return Diagnosis("settings", advice)
    advice = (
        f"the ends' settings differ; blocks of about {length:.0f} symbols arrive, not "
        f"{settings.block_length}. Give the transmitter's --block-length and --guard-length, or its "
        "--plan, --sample-rate and --bandwidth."
    )
    return Diagnosis("settings", advice)
