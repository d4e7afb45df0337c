"""The link's receiver."""

from __future__ import annotations

import os
from functools import partial
from typing import Any

import pmt
from gnuradio import gr

from .. import _native
from ..link.format1.setup import listening_settings
from ..link.settings import LinkSettings, require_settings
from ..model.channel import Channel
from .frame_decoder import frame_decoder
from .frame_estimator import frame_estimator
from .frame_synchronizer import frame_synchronizer
from .stage import joint_status
from .tone_receiver import tone_receiver
from .trailing_zeros import tz_equalizer_cc

_BUFFER_ITEMS = 1 << 18
# With more, the synchronizer is the slowest part.
_THREADS = 2
_COUNTS = "frames", "frames_lost", "frames_unplanned"


class link_receiver(gr.hier_block2):
    """frame_synchronizer → frame_estimator → tz_equalizer → frame_decoder.

    Beside those, which take frame format 1, one block takes format 2.

    Samples in, and the bytes of intact frames out; whole messages also on the port "pdus". For
    format 1, `symbols` adds an output with the equalized symbols, the port "estimate" has the
    estimator's channel, and `threads` is the equalizer's; by default 2.
    """

    #: In Hz, for pictures, if it listens to a real passband.
    _carrier = 0.0

    def __init__(
        self,
        settings: LinkSettings | None = None,
        *,
        symbols: bool = False,
        threads: int | None = None,
    ) -> None:
        settings = require_settings(settings)
        sizes = [gr.sizeof_char] + [gr.sizeof_gr_complex] * bool(symbols)
        super().__init__(
            "link_receiver",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
        )
        self._tones, settings = tone_receiver(settings), listening_settings(settings)
        self.synchronizer = frame_synchronizer(settings)
        other = self._tones._stage
        self.synchronizer._stage.taken = lambda: other.receiver.covered
        self.estimator = frame_estimator(settings)
        self.equalizer = tz_equalizer_cc(
            Channel.from_taps([1.0], settings.symbol_rate),
            settings.block_length,
            settings.guard_length,
            # A single carrier's gain would be wrong for a plan's tones, which need none.
            unbiased=settings.plan is None,
            threads=min(os.cpu_count() or 1, _THREADS) if threads is None else threads,
        )
        self.equalizer.set_min_output_buffer(0, _BUFFER_ITEMS)
        self.decoder = frame_decoder(settings)
        self._stage_blocks = [self._tones, self.synchronizer, self.estimator, self.decoder]
        merge = _native.byte_merge()
        self.connect(
            self, self.synchronizer, self.estimator, self.equalizer, self.decoder, merge, self
        )
        self.connect(self, self._tones, (merge, 1))
        if symbols:
            self.connect(self.equalizer, (self, 1))
        # A block that takes PDUs ends with the first of its senders, so the last to end sends all.
        merge.message_port_register_out(pmt.intern("pdus"))
        self.decoder._stage.on_pdu = other.on_pdu = partial(
            merge.message_port_pub, pmt.intern("pdus")
        )
        for block, port in ((merge, "pdus"), (self.estimator, "estimate")):
            _native.expose_port(self.to_basic_block(), block, port, is_input=False)

    def status(self) -> dict[str, Any]:
        """Lock, offsets, mains frequency, SNR, frame counts and any error; see docs/link.md."""
        is_second, (first, second) = self._hears_format_2, (self.decoder._stage, self._tones._stage)
        order = self._stage_blocks[::-1] if is_second else self._stage_blocks
        counts = {name: getattr(first, name) + getattr(second, name) for name in _COUNTS}
        heard = counts["frames"] + counts["frames_lost"]
        return joint_status(order) | counts | {"frame_format": 1 + is_second if heard else None}

    @property
    def _hears_format_2(self) -> bool:
        """Whether more of the frames so far were of that format."""
        first, second = (
            each._stage.frames + each._stage.frames_lost for each in (self.decoder, self._tones)
        )
        return second > first
