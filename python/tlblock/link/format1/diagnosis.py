"""Why frames of format 1 are lost, as their training tells."""

from __future__ import annotations

from collections import deque

import numpy as np

from ...modem import qam
from ...modem.plan import Plan
from ...support.units import decibels, squared
from .. import diagnosis as shared
from ..diagnosis import BLAMED_SHARE, MARGIN_DB, Diagnosis, Facts, Options
from ..fragments import PLANNED, Frame
from ..plan_phase import Looks, PlanPhase
from ..settings import SAMPLES_PER_SYMBOL, LinkSettings
from .carriage import unpack_timing
from .echoes import echo_profile, share_outside
from .layout import FRAME_BLOCKS, FrameLayout, sizes_for
from .setup import listening_settings
from .synchronizer import Synchronizer, Window

#: By bits a symbol, the SNR at which white noise on a flat line costs at most one frame in 65.
NEEDED_SNR_DB = {1: 3.0, 2: 6.0, 4: 12.0, 6: 17.0, 8: 22.0, 10: 27.0}
# Only a median is wanted, so after the first frames a few stand for the rest.
_JUDGED_FRAMES, _FIRST_JUDGED, _JUDGED_EVERY = 1024, 32, 7
# Acquisition needs so many.
_FEWEST_FRAMES = 4
_TONE_GROUPS = 8


class SymbolWitness:
    """Format 1's `Witness`."""

    def __init__(self, settings: LinkSettings) -> None:
        self._settings, self._layout = settings, FrameLayout(settings)
        self.fewest_samples = _FEWEST_FRAMES * self._layout.frame_samples
        #: The window with the most training, and how often the signal came back after a break.
        self._fullest: Window | None = None
        self._breaks, self._is_broken = 0, False
        self._heard = range(0)
        #: The error of each frame's training, which is known even where the data is lost.
        self._errors: deque[float] = deque(maxlen=_JUDGED_FRAMES)
        #: Frames given out, and how many failed between the first and the last.
        self._frames = self._inner_losses = 0
        self._was_lost = False
        #: Bits a symbol in the latest header that had no plan.
        self._load: int | None = None
        self._phase = settings.plan and PlanPhase(_expected_db(settings.plan))

    @property
    def has_found(self) -> bool:
        return bool(self._errors)

    def note_window(self, window: Window) -> None:
        first = self._heard.start if self._fullest else int(window.positions[0])
        self._heard = range(first, int(window.positions[-1]) + self._layout.frame_samples)
        self._breaks += self._is_broken
        self._is_broken = window.ends_in_break
        if self._fullest is None or window.is_usable.sum() > self._fullest.is_usable.sum():
            self._fullest = window

    def note_frame(
        self, symbols: np.ndarray, place: int, is_usable: np.ndarray, frame: Frame | None
    ) -> None:
        blocks = symbols.reshape(FRAME_BLOCKS, -1)
        if self._frames < _FIRST_JUDGED or self._frames % _JUDGED_EVERY == 0:
            self._judge(blocks[is_usable])
        self._inner_losses += self._was_lost
        self._was_lost = self._frames > 0 and not (frame and frame.is_intact)
        self._frames += 1
        self._load = frame and frame.load or self._load
        if frame and frame.timing and frame.load == PLANNED:
            self._note_slots(blocks, place, frame)

    def _judge(self, heard: np.ndarray) -> None:
        sent = self._layout.training
        # A plan's equalizer is biased, which is no error.
        gain = (heard * sent.conj()).real.mean() if len(heard) else 0.0
        if gain > 0:
            self._errors.append(float(np.mean(np.abs(heard / gain - sent) ** 2)))

    def _note_slots(self, blocks: np.ndarray, place: int, frame: Frame) -> None:
        settings, plan = self._settings, self._settings.plan
        assert plan and self._phase
        rows = np.flatnonzero(self._layout.schedule.is_training.reshape(-1, FRAME_BLOCKS)[place])
        misses = blocks[rows] - self._layout.training
        errors = _grouped(plan, squared(plan.scheme.undo(misses) if _has_tones(plan) else misses))
        phase, cycles = unpack_timing(plan, frame.timing)
        seconds = settings.block_length / settings.symbol_rate
        times = (frame.sequence * FRAME_BLOCKS + rows) * seconds
        looks = Looks(times, phase + (rows + 0.5) * cycles, np.zeros_like(errors), errors)
        self._phase.add(looks, cycles / seconds, FRAME_BLOCKS * seconds)

    def diagnose(self, facts: Facts) -> Diagnosis:
        settings, load = self._settings, self._load
        if facts.frames_unplanned:
            return shared.unplanned()
        error = float(np.median(self._errors))
        snr_db = -decibels(error)
        misfit = error if facts.snr_db is None else 10 ** (-facts.snr_db / 10)
        if facts.frames and not (self._inner_losses or self._breaks):
            # The first and the last frames are given out only if enough of their training is there.
            reach = 2 * self._layout.frame_samples
            if cut := shared.cut_short(facts, self._heard, reach, settings.sample_rate):
                return cut
        if self._phase and (shifted := self._phase.diagnosis()):
            return shifted
        short_db = NEEDED_SNR_DB[load] + MARGIN_DB - snr_db if load else None
        # Without a modulation to go by, a plan is at fault if its frames arrived and failed.
        is_poor = (
            facts.frames_lost > 2 * self._breaks or not settings.plan
            if short_db is None
            else short_db > 0
        )
        if not is_poor and (self._breaks or facts.overflows or not facts.frames_lost):
            return shared.gaps(facts, self._breaks)
        if found := shared.clipping(facts, misfit) or self._echoes(misfit):
            return found
        sturdier, seen = self._sturdier(snr_db), f"{snr_db:.1f} dB after the equalizer"
        if not is_poor:
            return shared.bursts(facts, settings, f"the usual SNR of {seen}", sturdier)
        if short_db is not None:
            seen += f", and this modulation needs about {snr_db + short_db:.0f}"
        return shared.noise(facts, settings, f"the SNR is {seen}", short_db, sturdier)

    def _echoes(self, misfit: float) -> Diagnosis | None:
        profile = self._fullest and echo_profile(self._layout, self._fullest)
        if profile is None:
            return None
        beyond = share_outside(profile, self._settings.guard_length)
        is_blamed = beyond > BLAMED_SHARE * misfit / (1 + misfit)
        if not is_blamed:
            return None
        return shared.echoes(self._settings, profile, beyond, SAMPLES_PER_SYMBOL, sizes_for)

    def _sturdier(self, snr_db: float) -> Options:
        """The densest modulation below the present one that this SNR carries."""
        fitting = [
            (load, name)
            for name, load in qam.BITS_PER_SYMBOL.items()
            if load < (self._load or 2) and NEEDED_SNR_DB[load] + MARGIN_DB <= snr_db
        ]
        return ("--modulation", max(fitting)[1]) if fitting and not self._settings.plan else ()

    def hears(self, settings: LinkSettings, samples: np.ndarray) -> float | None:
        synchronizer = Synchronizer(FrameLayout(listening_settings(settings)), lambda _: None)
        windows = synchronizer.feed(samples, is_last=True)
        return windows[0].carrier_offset_hz if windows else None

    def glimpse(self, samples: np.ndarray) -> None:
        return None


def _has_tones(plan: Plan) -> bool:
    """Whether each mode is the same part of the spectrum in every slot."""
    return plan.scheme.tones is not None


def _grouped(plan: Plan, errors: np.ndarray) -> np.ndarray:
    count = min(_TONE_GROUPS, errors.shape[1]) if _has_tones(plan) else 1
    return np.column_stack([part.mean(axis=1) for part in np.array_split(errors, count, axis=1)])


def _expected_db(plan: Plan) -> np.ndarray:
    """A plan gave each mode just the SNR that it needs. One without bits is taken to have half of
    what one bit needs."""
    needs = np.array(qam.required_snrs(plan.target_ber))
    snrs = np.where(plan.bits, needs[plan.bits - 1 * (plan.bits > 0)], needs[0] / 2)
    snrs /= np.where(plan.bits, np.maximum(plan.power, 1e-9), 1)
    return np.asarray(-10 * np.log10(_grouped(plan, 1 / (1 + snrs))))
