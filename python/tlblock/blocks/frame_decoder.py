"""The block that turns equalized frames into bytes and PDUs."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from ..link.format1.frames import FrameCodec
from ..link.format1.layout import FRAME_BLOCKS, PATTERN_FRAMES, FrameLayout
from ..link.format1.setup import require_format_1
from ..link.settings import LinkSettings
from .delivery import Delivery
from .frame_synchronizer import read_frame_tag
from .stage import Batch, Output, StageBlock

_JUDGED_FRAMES = 1024


class _Decoding(Delivery):
    def __init__(self, settings: LinkSettings) -> None:
        super().__init__()
        self._codec = FrameCodec(FrameLayout(settings))
        self.batch_size = FRAME_BLOCKS * settings.symbols_per_block
        #: The error of each frame's training, which is known even where the data is lost.
        self.training_errors: deque[float] = deque(maxlen=_JUDGED_FRAMES)
        self.latest: tuple[np.ndarray, int] | None = None

    def process(self, batch: Batch) -> Output:
        marks = [read_frame_tag(tag) for tag in batch.tags if str(tag.key) == "frame"]
        if len(batch.samples) < self.batch_size or not marks:
            return Output()
        self._judge(batch.samples, marks[0][2])
        frame = self._codec.decode(batch.samples, marks[0][0] % PATTERN_FRAMES)
        if frame is None:
            return Output()
        self.latest = batch.samples, marks[0][0] % PATTERN_FRAMES
        return self.deliver([frame])

    def _judge(self, symbols: np.ndarray, is_usable: np.ndarray) -> None:
        sent, heard = self._codec.layout.training, symbols.reshape(FRAME_BLOCKS, -1)[is_usable]
        # A plan's equalizer is biased, which is no error.
        gain = (heard * sent.conj()).real.mean() if len(heard) else 0.0
        if gain > 0:
            self.training_errors.append(float(np.mean(np.abs(heard / gain - sent) ** 2)))


class frame_decoder(StageBlock):
    """Equalized frames in; the bytes of those that pass their CRC out.

    Wherever the bytes do not continue the ones before, a "byte_offset" tag gives their place in
    the message. Whole messages of up to 1 MiB also appear on the port "pdus".
    """

    _stage: _Decoding

    def __init__(self, settings: LinkSettings | None = None) -> None:
        super().__init__(_Decoding(require_format_1(settings)))

    def symbols(self) -> np.ndarray:
        """The data blocks of the latest frame, as the equalizer gave them."""
        if self._stage.latest is None:
            return np.zeros(0, np.complex64)
        samples, frame = self._stage.latest
        return samples.reshape(FRAME_BLOCKS, -1)[
            self._stage._codec.layout.data_blocks[frame]
        ].ravel()

    def status(self) -> dict[str, Any]:
        return super().status() | self._stage.counts()
