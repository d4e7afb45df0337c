"""The block inside `link_receiver` that takes frames of format 2."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from ..estimation.blas import single_threaded_blas
from ..link.format2.demodulator import Demodulator, Reception
from ..link.format2.grid import PREAMBLE_BLOCKS
from ..link.format2.receiver import Receiver
from ..link.format2.setup import framing_for
from ..link.fragments import Fragment, Frame
from ..link.settings import LinkSettings
from ..model.channel import Channel
from ..support.units import decibels
from .delivery import Delivery
from .stage import Batch, Output, StageBlock

_JUDGED_FRAMES = 64
# Figures for the status come from one cell in this many.
_THINNING = 11


class _ToneReception(Delivery):
    def __init__(self, settings: LinkSettings) -> None:
        self.settings = settings
        self._framing, self._noise = framing_for(settings)
        self.grid = self._framing.grid
        #: The latest frame with data, or else the latest; and recent ones' signal and noise.
        self.latest: Reception | None = None
        self.powers: deque[tuple[float, float]] = deque(maxlen=_JUDGED_FRAMES)
        #: Called with each frame whose header is intact, in order, for a diagnosis.
        self.on_reception: Callable[[Reception], None] = lambda found: None
        #: And before that with each batch of samples, which it may keep.
        self.on_samples: Callable[[np.ndarray], None] = lambda samples: None
        super().__init__()

    def restart(self) -> None:
        super().restart()
        self.receiver = Receiver(Demodulator(self._framing, self._noise), self.settings.sample_rate)
        self.batch_size = self.receiver.wanted

    def process(self, batch: Batch) -> Output:
        self.on_samples(batch.samples)
        with single_threaded_blas():
            found = self.receiver.feed(batch.samples, batch.is_last)
        self.batch_size = self.receiver.wanted
        return self.deliver(map(self._frame, found))

    def _frame(self, found: Reception) -> Frame:
        self.on_reception(found)
        header, error_power, some = found.header, 1.0, np.s_[PREAMBLE_BLOCKS:, ::_THINNING]
        if found.equalized and found.layout:
            if header.length or not self.latest:
                self.latest = found
            gains = np.abs(found.equalized.gains[some]) ** 2
            noise = found.equalized.variances if found.errors is None else found.errors
            self.powers.append((float(gains.sum()), float(noise[some].sum())))
            amplitudes = found.layout.amplitudes[some]
            if found.errors is not None and amplitudes.any():
                errors = found.errors[some] / (gains + 1e-30)
                error_power = float(errors[amplitudes > 0].sum() / np.sum(amplitudes**2))
        return Frame(
            header.sequence,
            Fragment(header.message, header.offset, header.total, found.data or b""),
            found.data is not None,
            error_power,
            found.corrections,
            needs_plan=not self._framing.has_plan_for(header),
            load=header.load,
        )


class tone_receiver(StageBlock):
    """Samples in; bytes and PDUs out, as from a frame decoder."""

    _stage: _ToneReception

    def __init__(self, settings: LinkSettings) -> None:
        super().__init__(_ToneReception(settings))

    def symbols(self) -> np.ndarray:
        """The latest frame's data cells, equalized; of a plan's, those with the commonest load."""
        latest = self._stage.latest
        if not (latest and latest.equalized and latest.layout and latest.layout.room):
            return np.zeros(0, np.complex64)
        loads = latest.layout.loads
        symbols, _ = latest.equalized.symbols(latest.layout.amplitudes)
        return np.asarray(symbols[loads == np.bincount(loads[loads > 0]).argmax()])

    def line(self) -> tuple[Channel, float] | None:
        """The latest frame's mean line, which holds only in its band, and the noise's variance."""
        stage, grid = self._stage, self._stage.grid
        if not (stage.latest and (found := stage.latest.equalized)) or stage.latest.taps is None:
            return None
        taps = stage.latest.taps / grid.amplitude
        line = Channel.from_taps(taps, stage.settings.sample_rate, delay=len(taps) // 2)
        return line, float(found.variances.mean()) * grid.size / grid.period

    def line_gain(self) -> float:
        """The mean power gain over the tones."""
        latest = self._stage.latest
        assert latest and latest.equalized
        return float(np.mean(np.abs(latest.equalized.gains) ** 2)) / self._stage.grid.amplitude**2

    def status(self) -> dict[str, Any]:
        stage, clocks, powers = self._stage, self._stage.receiver.clocks, list(self._stage.powers)
        signal, noise = np.sum(powers, axis=0) if powers else (0, 0)
        return {
            **super().status(),
            "locked": stage.receiver.is_locked,
            "carrier_offset_hz": clocks and clocks.frequency * stage.settings.sample_rate,
            "clock_offset_ppm": clocks and (clocks.period / stage.grid.period - 1) * 1e6,
            "mains_hz": None,
            "snr_db": decibels(signal) - decibels(noise) if powers else None,
            **stage.counts(),
        }
