"""What a transmitter needs of a frame format, in both of them."""

from __future__ import annotations

import numpy as np

from ..modem import qam
from .format1.carriage import pack_timing
from .format1.frames import FrameCodec
from .format1.layout import FRAME_BLOCKS, PATTERN_FRAMES, FrameLayout
from .format2.framing import bytes_in
from .format2.setup import framing_for, load_and_rate
from .fragments import PLANNED, Fragment
from .settings import LinkSettings

# Enough for a line and a passband's filters to ring out. It is also the step of a silence.
_SILENT_SAMPLES = 2048


class SymbolFramer:
    """Format 1. `prepare` fixes the next frame's timing and gives its bytes; `encode` gives its
    blocks without their zeros, a row each."""

    def __init__(self, settings: LinkSettings) -> None:
        self._codec, self._plan = FrameCodec(FrameLayout(settings)), settings.plan
        self._load = PLANNED if self._plan else qam.BITS_PER_SYMBOL[settings.modulation]
        #: A block's length and its zeros, for the precoder.
        self.sizes = settings.block_length, settings.guard_length
        #: The receiver needs a whole window of training.
        self.fewest_frames = self._codec.layout.window_frames
        self.silence = 0 * self._codec.layout.training[None]

    def prepare(self, sequence: int, phase: float, mains_hz: float) -> int:
        self._sequence = sequence
        self._timing = pack_timing(phase, mains_hz / self._plan.mains_hz) if self._plan else b""
        return self._codec.capacity(self._load, sequence % PATTERN_FRAMES, self._timing)

    def encode(self, fragment: Fragment | None) -> np.ndarray:
        symbols = self._codec.encode(self._sequence, self._load, fragment, self._timing)
        return symbols.reshape(FRAME_BLOCKS, -1)


class ToneFramer:
    """Format 2, with the methods of `SymbolFramer`."""

    fewest_frames = 1

    def __init__(self, settings: LinkSettings) -> None:
        self._framing, self._mode = framing_for(settings)[0], load_and_rate(settings)
        grid = self._framing.grid
        self.sizes, self._seconds = (grid.period, grid.zeros), grid.period / settings.sample_rate
        blocks = max(_SILENT_SAMPLES // grid.period, 2)
        self.silence = np.zeros((blocks, grid.size + grid.taper), np.complex64)
        if not (settings.plan or self.prepare(0, 0, 50)):
            raise ValueError(
                f"a frame on {len(grid.tones)} tones of {settings.modulation.upper()} cannot hold a "
                "codeword; widen the band, lengthen the block or take a denser modulation"
            )

    def prepare(self, sequence: int, phase: float, mains_hz: float) -> int:
        self._longest = self._framing.longest(
            sequence, *self._mode, phase, mains_hz * self._seconds
        )
        return bytes_in(self._longest)

    def encode(self, fragment: Fragment | None) -> np.ndarray:
        assert fragment, "between messages, format 2 is silent"
        return self._framing.grid.bodies(self._framing.encode(self._longest, fragment)[1])


def framer_for(settings: LinkSettings) -> SymbolFramer | ToneFramer:
    return ToneFramer(settings) if settings.frame_format == 2 else SymbolFramer(settings)
