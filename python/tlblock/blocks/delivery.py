"""Decoded frames as a receiver's bytes, PDUs and counts, in either frame format."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pmt

from ..link.fragments import Frame
from ..link.reassembly import Reassembly
from ..support.units import decibels
from .stage import Output, Stage, make_tag


class Delivery(Stage):
    inputs = (np.complex64,)
    outputs = (np.uint8,)
    ports = ("pdus",)

    def __init__(self) -> None:
        self._last_sequence: int | None = None
        self.frames = self.frames_lost = self.frames_unplanned = 0
        self.corrections = np.zeros(2, int)
        self.error_energy = 0.0
        self.load: int | None = None
        #: Called with each frame whose header is intact, in place of making PDUs.
        self.on_frame: Callable[[Frame], None] | None = None
        #: Called with each PDU as well.
        self.on_pdu: Callable[[Any], None] = lambda pdu: None
        self.restart()

    def restart(self) -> None:
        self._reassembly = Reassembly()
        self._next_byte = (-1, 0)
        self._written = 0
        # The frames that a cut swallowed are lost, and the next one tells how many.
        if not self.was_cut:
            self._last_sequence = None

    def deliver(self, frames: Iterable[Frame]) -> Output:
        output, parts = Output(), []
        for frame in frames:
            self._count(frame)
            if self.on_frame:
                self.on_frame(frame)
            fragment = frame.fragment
            if fragment is None or not frame.is_intact:
                continue
            parts.append(fragment.data)
            if fragment.data:
                if (fragment.message, fragment.offset) != self._next_byte:
                    offset = pmt.from_uint64(fragment.offset)
                    output.tags.append(make_tag(self._written, "byte_offset", offset))
                self._next_byte = fragment.message, fragment.offset + len(fragment.data)
            self._written += len(fragment.data)
            if not self.on_frame and (data := self._reassembly.add(fragment)) is not None:
                about = {"message": fragment.message, "evm_db": decibels(frame.error_power)}
                pdu = pmt.cons(pmt.to_pmt(about), pmt.init_u8vector(len(data), list(data)))
                output.messages.append(("pdus", pdu))
                self.on_pdu(pdu)
        output.streams = [np.frombuffer(b"".join(parts), np.uint8)] if parts else []
        return output

    def _count(self, frame: Frame) -> None:
        self.load = frame.load or self.load
        if self._last_sequence is not None:
            skipped = (frame.sequence - self._last_sequence - 1) % 2**16
            # A step backwards is a new transmission, not a loss.
            self.frames_lost += skipped if skipped < 2**15 else 0
        self._last_sequence = frame.sequence
        self.frames += frame.is_intact
        self.frames_lost += not frame.is_intact
        self.frames_unplanned += frame.needs_plan
        self.corrections += frame.corrections
        self.error_energy += frame.error_power * frame.is_intact

    def counts(self) -> dict[str, Any]:
        coded, corrected = self.corrections.tolist()
        return {
            "raw_ber": corrected / coded if coded else None,
            "frames_unplanned": self.frames_unplanned,
            "frames": self.frames,
            "frames_lost": self.frames_lost,
            "evm_db": decibels(self.error_energy / self.frames) if self.frames else None,
        }
