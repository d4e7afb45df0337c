"""The link's transmitter, and the frame encoder inside it."""

from __future__ import annotations

import collections
from typing import Any

import numpy as np
import pmt
from gnuradio import filter, gr

from ..link import qam
from ..link.frames import UNKNOWN_SIZE, Fragment, FrameCodec
from ..link.layout import FrameLayout
from ..link.messages import MAX_PDU_BYTES, fragments
from ..link.pulse import transmit_taps
from ..link.settings import SAMPLES_PER_SYMBOL, LinkSettings, require_settings
from ..support import checks
from .stage import Batch, Output, Stage, StageBlock
from .trailing_zeros import tz_precoder_cc

_FRAMES_AT_ONCE = 4
_MAX_QUEUED_FRAMES = 1 << 14


class _Encoding(Stage):
    outputs = (np.complex64,)

    def __init__(self, settings: LinkSettings) -> None:
        self._codec = FrameCodec(FrameLayout(settings))
        self._load = qam.BITS_PER_SYMBOL[settings.modulation]
        self.capacity = self._codec.capacity(self._load)
        self.frames = 0

    def _encode(self, parts: list[Fragment | None]) -> list[np.ndarray]:
        first, self.frames = self.frames, self.frames + len(parts)
        return [self._codec.encode(n, self._load, part) for n, part in enumerate(parts, first)]


class _StreamEncoding(_Encoding):
    """The whole stream is one message, whose last fragment gives its size if nothing else does."""

    inputs = (np.uint8,)

    def __init__(self, settings: LinkSettings, size: int | None, message: int) -> None:
        super().__init__(settings)
        self.batch_size = _FRAMES_AT_ONCE * self.capacity
        self._size, self._message = size, message
        self._pending = b""

    def process(self, batch: Batch) -> Output:
        data, end = self._pending + batch.samples.tobytes(), batch.first + len(batch.samples)
        if self._size == 0 and end:
            raise ValueError("the stream has bytes, but its stated size is 0")
        total = self._size if self._size is not None else end if batch.is_last else UNKNOWN_SIZE
        parts: list[Fragment | None] = []
        while data:
            offset = (end - len(data)) % total
            length = min(self.capacity, total - offset)
            if len(data) < length and not batch.is_last:
                break
            parts.append(Fragment(self._message, offset, total, data[:length]))
            data = data[length:]
        self._pending = data
        if not batch.is_last:
            return Output([np.concatenate(self._encode(parts))])
        # Empty fragments repeat the size, and give the receiver a full window of training.
        padding = max(self._codec.layout.window_frames - self.frames - len(parts), 1)
        frames = self._encode(parts + [Fragment(self._message, total, total, b"")] * padding)
        # One silent block lets the filters and the line ring out.
        return Output([np.concatenate([*frames, 0 * self._codec.layout.training])])


class _PduEncoding(_Encoding):
    """Never ends: idle frames keep the receiver locked between PDUs."""

    def __init__(self, settings: LinkSettings, message: int) -> None:
        super().__init__(settings)
        self._queue: collections.deque[Fragment] = collections.deque()
        self._message = message

    def enqueue(self, pdu: Any) -> None:
        log = gr.logger("frame_encoder")
        if not (pmt.is_pair(pdu) and pmt.is_u8vector(pmt.cdr(pdu))):
            log.error("message ignored: it is not a PDU of bytes")
        elif pmt.length(pmt.cdr(pdu)) > MAX_PDU_BYTES:
            log.error(f"PDU ignored: it is longer than {MAX_PDU_BYTES} bytes")
        elif len(self._queue) > _MAX_QUEUED_FRAMES:
            log.error("PDU dropped: they arrive faster than the link carries them")
        else:
            data = bytes(pmt.u8vector_elements(pmt.cdr(pdu)))
            self._queue.extend(fragments(self._message, data, self.capacity))
            self._message += 1

    def process(self, batch: Batch) -> Output:
        return Output(self._encode([self._queue.popleft() if self._queue else None]))


class frame_encoder(StageBlock):
    """Bytes in, or with `pdus` PDUs on the port "pdus"; frames of symbols, with training, out.

    Args:
        size: the message's length in bytes, if known, so that a receiver can name a lost end.
            A stream that goes on beyond it counts as repeats of the message.
        message: a number that tells this transmission from others.
    """

    def __init__(
        self,
        settings: LinkSettings | None = None,
        *,
        pdus: bool = False,
        size: int | None = None,
        message: int = 0,
    ) -> None:
        settings = require_settings(settings)
        message = checks.integer("message", message, 0, 2**32 - 1)
        if pdus:
            stage = _PduEncoding(settings, message)
            super().__init__(stage)
            self._listen("pdus", stage.enqueue)
        else:
            size = None if size is None else checks.integer("size", size, 0, UNKNOWN_SIZE - 1)
            super().__init__(_StreamEncoding(settings, size, message))

    def frames(self) -> int:
        """How many have been encoded."""
        return self._stage.frames  # type: ignore[attr-defined]


class link_transmitter(gr.hier_block2):
    """frame_encoder → tz_precoder → pulse shaping. It takes the arguments of `frame_encoder`."""

    def __init__(
        self, settings: LinkSettings | None = None, *, pdus: bool = False, **options: Any
    ) -> None:
        settings = require_settings(settings)
        source = gr.io_signature(0, 0, 0) if pdus else gr.io_signature(1, 1, gr.sizeof_char)
        super().__init__("link_transmitter", source, gr.io_signature(1, 1, gr.sizeof_gr_complex))
        self._encoder = frame_encoder(settings, pdus=pdus, **options)
        self._stage_blocks = [self._encoder]
        self.connect(
            self._encoder,
            tz_precoder_cc(settings.block_length, settings.guard_length),
            filter.interp_fir_filter_ccf(SAMPLES_PER_SYMBOL, transmit_taps().tolist()),
            self,
        )
        if pdus:
            self.message_port_register_hier_in("pdus")
            self.msg_connect(self, "pdus", self._encoder, "pdus")
        else:
            self.connect(self, self._encoder)

    def frames(self) -> int:
        """How many have been encoded."""
        return self._encoder.frames()
