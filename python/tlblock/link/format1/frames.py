"""A frame's bytes to symbols and back."""

from __future__ import annotations

import math
import struct
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...modem import qam
from ...modem.coding import Codeword
from ...modem.modulator import Modulator
from ...modem.schemes import Scheme
from ...modem.waveform import Loading
from ..fragments import PLANNED, Fragment, Frame
from .carriage import TIMING_BYTES, planned_carriage
from .layout import FRAME_BLOCKS, PATTERN_FRAMES, FrameLayout

FORMAT_VERSION = 1

_HEADER = struct.Struct(f">BBHI5s5sH{TIMING_BYTES}s")
_HEADER_LOAD = 2
_KEPT_CODEWORDS = 64


def pack_header(sequence: int, load: int, fragment: Fragment | None, timing: bytes = b"") -> bytes:
    part = fragment or Fragment(0, 0, 0, b"")
    return _HEADER.pack(
        FORMAT_VERSION << 4 | (fragment is not None),
        load,
        sequence % 2**16,
        part.message % 2**32,
        part.offset.to_bytes(5, "big"),
        part.total.to_bytes(5, "big"),
        len(part.data),
        timing,
    )


def unpack_header(header: bytes) -> tuple[int, int, Fragment | None, int, bytes] | None:
    """Sequence, load, empty fragment, its length and the timing; None if the fields make no sense.

    Anyone can transmit a header with a valid CRC, so every field is checked.
    """
    kind, load, sequence, message, offset, total, length, timing = _HEADER.unpack(header)
    offset, total = int.from_bytes(offset, "big"), int.from_bytes(total, "big")
    if kind >> 4 != FORMAT_VERSION or kind & 0xF > 1 or offset + length > total:
        return None
    if load not in (PLANNED, *qam.BITS_PER_SYMBOL.values()):
        return None
    return (
        sequence,
        load,
        Fragment(message, offset, total, b"") if kind & 1 else None,
        length,
        timing,
    )


class FrameCodec:
    """`frame` arguments are a frame's place in the training pattern."""

    def __init__(self, layout: FrameLayout) -> None:
        self.layout, self._plan = layout, layout.settings.plan
        self._width = width = layout.settings.symbols_per_block

        def uniform(load: int, places: np.ndarray) -> Modulator:
            return Modulator(Scheme(width), Loading.uniform(load, width), np.zeros(places.shape[1]))

        self._header_modulator = uniform(_HEADER_LOAD, layout.header_blocks)
        self._header = Codeword(self._header_modulator.room, _HEADER.size)
        self._codeword = lru_cache(_KEPT_CODEWORDS)(Codeword)
        loads = qam.BITS_PER_SYMBOL.values()
        self._uniform = {load: uniform(load, layout.data_blocks) for load in loads}

    def _carriage(self, load: int, frame: int, timing: bytes) -> tuple[Modulator, int]:
        """The data blocks' modulator, and the bits of their codeword."""
        if load == PLANNED and self._plan:
            return planned_carriage(self._plan, self.layout.data_blocks[frame], timing)
        return self._uniform[load], self._uniform[load].room

    def capacity(self, load: int, frame: int = 0, timing: bytes = b"") -> int:
        """Bytes in a frame."""
        _, bits = self._carriage(load, frame, timing)
        return min(self._codeword(bits).size, 2**16 - 1) if bits else 0

    def encode(
        self, sequence: int, load: int, fragment: Fragment | None, timing: bytes = b""
    ) -> np.ndarray:
        frame = sequence % PATTERN_FRAMES
        header = pack_header(sequence, load, fragment, timing)
        modulator, coded = self._carriage(load, frame, timing)
        bits = np.zeros(0, np.uint8)
        if coded:
            bits = self._codeword(coded).encode(fragment.data if fragment else b"", frame, header)
        blocks, _ = self.layout.schedule._laid(frame * FRAME_BLOCKS, FRAME_BLOCKS)
        blocks[self.layout.data_blocks[frame]] = modulator.precode(modulator.symbols(bits))
        header_bits = self._header.encode(header, frame)
        blocks[self.layout.header_blocks[frame]] = self._header_modulator.symbols(header_bits)
        return blocks.ravel()

    def decode(self, symbols: np.ndarray, frame: int) -> Frame | None:
        blocks = symbols.reshape(FRAME_BLOCKS, self._width)
        ratios, _ = self._header_modulator.demodulate(
            blocks[self.layout.header_blocks[frame]], None
        )
        header = self._header.decode(ratios, frame)
        if header is None or (fields := unpack_header(header)) is None:
            return None
        sequence, load, fragment, length, timing = fields
        if load == PLANNED and not self._plan:
            return Frame(sequence, fragment, False, 1.0, needs_plan=True)
        modulator, coded = self._carriage(load, frame, timing)
        if not coded:
            return Frame(sequence, fragment, length == 0, 0.0)
        codeword = self._codeword(coded)
        target = self._plan.target_ber if self._plan and load == PLANNED else None
        ratios, error_power = modulator.demodulate(blocks[self.layout.data_blocks[frame]], target)
        ratios = ratios[:coded]
        data = codeword.decode(ratios, frame, header) if length <= codeword.size else None
        if data is None:
            return Frame(sequence, fragment, False, 1.0, load=load, timing=timing)
        corrections = 0, 0
        if load == PLANNED:
            wrong = codeword.encode(data, frame, header) != (ratios > 0)
            corrections = len(wrong), int(np.count_nonzero(wrong))
        fragment = fragment and replace(fragment, data=data[:length])
        error_power = error_power if math.isfinite(error_power) else 1.0
        return Frame(sequence, fragment, True, error_power, corrections, load=load)
