"""The block inside `link_receiver` that takes frames of format 2."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..estimation.blas import single_threaded_blas
from ..link.format2.attempts import Reception
from ..link.format2.demodulator import Demodulator
from ..link.format2.grid import PREAMBLE_BLOCKS
from ..link.format2.memory import LEARNING_CYCLES
from ..link.format2.receiver import Receiver
from ..link.format2.setup import framing_for
from ..link.fragments import Fragment, Frame
from ..link.settings import LinkSettings
from ..model.channel import Channel
from ..support.turns import in_turn
from ..support.units import decibels, squared
from .channel_messages import channel_to_pmt
from .delivery import Delivery
from .stage import Batch, Output, StageBlock

_JUDGED_FRAMES = 64
# Figures for the status come from about this many of a frame's cells, which gives them to 0.15 dB.
_JUDGED_CELLS = 1000


class _ToneReception(Delivery):
    def __init__(self, settings: LinkSettings, symbols: bool, threads: int) -> None:
        self.settings, self._threads = settings, threads
        self.outputs = (np.uint8, np.complex64)[: 1 + symbols]
        self.receiver: Receiver
        #: As the receiver's own, which is new in each stream.
        self.taken: Callable[[], tuple[range, bool]] = lambda: (range(0), False)
        #: Called with a function that makes the message of an estimate.
        self.on_estimate: Callable[[Callable[[], Any]], None] = lambda make: None
        self._framing, self._noise = framing_for(settings)
        self.grid = self._framing.grid
        #: The latest frame that counts; and recent ones' signal and noise, and
        #: whether they arrived.
        self.latest: Reception | None = None
        self._stage_reached = 0
        self.powers: deque[tuple[float, float, bool]] = deque(maxlen=_JUDGED_FRAMES)
        #: Called with each frame whose header is intact, in order, for a diagnosis.
        self.on_reception: Callable[[Reception], None] = lambda found: None
        #: And before that with each batch of samples, which it may keep.
        self.on_samples: Callable[[np.ndarray], None] = lambda samples: None
        super().__init__()

    def restart(self) -> None:
        super().restart()
        settings, demodulator = self.settings, Demodulator(self._framing, self._noise)
        if hasattr(self, "receiver"):
            self.receiver.close()
        planned = settings.plan and not settings.mains_hz and (settings.plan.mains_hz,)
        mains_hz = planned or settings.nominal_mains
        self.receiver = Receiver(demodulator, settings.sample_rate, None, mains_hz, self._threads)
        self.receiver.taken = lambda: self.taken()
        self._estimate_due = 0.0
        self.batch_size = self.receiver.wanted

    def process(self, batch: Batch) -> Output:
        return in_turn(self._receive, batch)

    def _receive(self, batch: Batch) -> Output:
        self.on_samples(batch.samples)
        with single_threaded_blas():
            found = self.receiver.feed(batch.samples, batch.is_last)
        self.batch_size = self.receiver.wanted
        output = self.deliver(map(self._frame, found))
        if found and len(self.outputs) > 1:
            output.streams = output.streams or [np.zeros(0, np.uint8)]
            output.streams.append(np.concatenate([_symbols(each) for each in found]))
        start = (
            self.latest.start
            if any(each is self.latest for each in found) and self.latest
            else None
        )
        if start is not None and (start >= self._estimate_due or not self.receiver.is_locked):
            cycle = self.settings.sample_rate / min(self.settings.nominal_mains)
            self._estimate_due = start + LEARNING_CYCLES * cycle
            self.on_estimate(self._estimate_message)
        return output

    def line(self) -> tuple[Channel, float] | None:
        """The line, which holds only in the band of its tones, and the noise's variance. Its mains
        phase is 0 at the latest frame's start."""
        latest, grid = self.latest, self.grid
        if not (latest and latest.equalized and latest.line):
            return None
        scale = grid.amplitude * latest.scale
        line = self.receiver.memory.channel(latest.line.mean, latest.start, scale)
        variance = float(latest.equalized.variances.mean()) / latest.scale**2
        return line, variance * grid.size / grid.period

    def _estimate_message(self) -> Any:
        found = self.line()
        assert found and self.latest
        return channel_to_pmt(found[0], noise_variance=found[1], sample=self.latest.start)

    def _frame(self, found: Reception) -> Frame:
        self.on_reception(found)
        header, error_power = found.header, 1.0
        if found.equalized and found.layout:
            # A frame of only a head counts until there is a longer one; and frames that were full of
            # leakage count until the model takes it out.
            is_full = bool(header.length) or header.blocks > self.grid.head_blocks
            stage = is_full + (is_full and self.receiver.memory.has_leakage)
            if stage > self._stage_reached:
                self._stage_reached = stage
                self.powers.clear()
            is_judged = is_full or not self._stage_reached
            self.latest = found if is_judged else self.latest
            some = _judged_cells(header.blocks, len(self.grid.tones))
            gains = squared(found.equalized.gains.take(some))
            noise = (found.equalized.variances if found.errors is None else found.errors).take(some)
            weight = header.blocks / len(some) / found.scale**2
            if is_judged:
                self.powers.append(
                    (
                        weight * float(gains.sum()),
                        weight * float(noise.sum()),
                        found.data is not None,
                    )
                )
            amplitudes = found.layout.amplitudes_at(some)
            if found.errors is not None and amplitudes.any():
                errors = noise / (gains + 1e-30)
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


@lru_cache(maxsize=32)
def _judged_cells(blocks: int, tones: int) -> np.ndarray:
    """Spread evenly over the blocks after the preamble, and by the golden ratio over the tones."""
    count = np.arange(_JUDGED_CELLS)
    rows = PREAMBLE_BLOCKS + count * (blocks - PREAMBLE_BLOCKS) // _JUDGED_CELLS
    return np.asarray(rows * tones + (count * 0.618034 % 1 * tones).astype(int))


def _symbols(found: Reception, only_commonest: bool = False) -> np.ndarray:
    """The data cells, equalized to unit energy."""
    if not (found.equalized and found.layout and found.layout.room):
        return np.zeros(0, np.complex64)
    loads = found.layout.loads
    is_chosen = loads == np.bincount(loads[loads > 0]).argmax() if only_commonest else loads > 0
    return np.asarray(found.equalized.symbols(found.layout.amplitudes)[0][is_chosen])


class tone_receiver(StageBlock):
    """Samples in; bytes and PDUs out, as from a frame decoder. With `symbols`, those too."""

    _stage: _ToneReception

    def __init__(self, settings: LinkSettings, symbols: bool, threads: int) -> None:
        super().__init__(_ToneReception(settings, symbols, threads))

    def symbols(self) -> np.ndarray:
        """The latest frame's data cells, equalized; of a plan's, those with the commonest load."""
        latest = self._stage.latest
        return _symbols(latest, only_commonest=True) if latest else np.zeros(0, np.complex64)

    def line(self) -> tuple[Channel, float] | None:
        return self._stage.line()

    def line_gain(self) -> float:
        """The mean power gain over the tones."""
        latest = self._stage.latest
        assert latest and latest.equalized
        return (
            float(np.mean(np.abs(latest.equalized.gains) ** 2))
            / (self._stage.grid.amplitude * latest.scale) ** 2
        )

    def status(self) -> dict[str, Any]:
        stage, clocks, powers = self._stage, self._stage.receiver.clocks, list(self._stage.powers)
        # A frame that was cut short, or struck, says nothing of the line while most arrive.
        intact = [each for each in powers if each[2]]
        signal, noise, _ = np.sum(
            [(0, 0, 0), *(intact if 2 * len(intact) >= len(powers) else powers)], axis=0
        )
        return {
            **super().status(),
            "locked": stage.receiver.is_locked,
            "carrier_offset_hz": clocks and clocks.frequency * stage.settings.sample_rate,
            "clock_offset_ppm": clocks and (clocks.period / stage.grid.period - 1) * 1e6,
            "mains_hz": stage.receiver.memory.mains_hz,
            "snr_db": decibels(signal) - decibels(noise) if powers else None,
            **stage.counts(),
        }
