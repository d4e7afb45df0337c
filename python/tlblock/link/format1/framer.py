"""Format 1's `Framer`."""

from __future__ import annotations

import numpy as np

from ...modem import qam
from ..fragments import PLANNED, Fragment
from ..settings import LinkSettings
from .carriage import pack_timing
from .frames import FrameCodec
from .layout import FRAME_BLOCKS, PATTERN_FRAMES, FrameLayout


class SymbolFramer:
    is_bursty = False

    def __init__(self, settings: LinkSettings) -> None:
        self._codec, self._plan = FrameCodec(FrameLayout(settings)), settings.plan
        self._load = PLANNED if self._plan else qam.BITS_PER_SYMBOL[settings.modulation]
        self.sizes = settings.block_length, settings.guard_length
        # The receiver needs a whole window of training.
        self.fewest_blocks = self._codec.layout.window_frames * FRAME_BLOCKS
        self.silence = 0 * self._codec.layout.training[None]

    def prepare(self, sequence: int, phase: float, mains_hz: float) -> int:
        self._sequence = sequence
        self._timing = pack_timing(phase, mains_hz / self._plan.mains_hz) if self._plan else b""
        return self._codec.capacity(self._load, sequence % PATTERN_FRAMES, self._timing)

    def encode(self, fragment: Fragment | None, blocks: int = 0) -> np.ndarray:
        symbols = self._codec.encode(self._sequence, self._load, fragment, self._timing)
        return symbols.reshape(FRAME_BLOCKS, -1)
