"""A frame's bytes to symbols and back."""

from __future__ import annotations

import math
import struct
import zlib
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .. import _native
from ..modem import qam
from ..modem.pseudorandom import random_bits, random_words
from .carriage import TIMING_BYTES, Planned, Uniform
from .layout import FRAME_BLOCKS, PATTERN_FRAMES, FrameLayout

FORMAT_VERSION = 1
#: A message's size while its transmitter does not know it yet.
UNKNOWN_SIZE = 2**40 - 1
#: In place of the bits per symbol, for a frame that follows a plan.
PLANNED = 0

_HEADER = struct.Struct(f">BBHI5s5sH{TIMING_BYTES}s")
_CRC_BYTES = 4
_HEADER_LOAD = 2
_TAIL_BITS = 6
_KEPT_CODEWORDS = 64


@dataclass(frozen=True)
class Fragment:
    """Part of a message: a file or a PDU. An idle frame carries none."""

    message: int
    offset: int
    total: int
    data: bytes


@dataclass(frozen=True)
class Frame:
    """A frame whose header was intact."""

    sequence: int
    fragment: Fragment | None
    #: False if the data failed its CRC; the fragment then has the header's fields but no data.
    is_intact: bool
    #: The symbols' mean squared distance from the nearest constellation point.
    error_power: float
    #: For an intact frame that follows a plan: coded bits, and how many had to be corrected.
    corrections: tuple[int, int] = (0, 0)
    needs_plan: bool = False


class Codeword:
    """Bytes and their CRC-32, convolutionally coded and spread over `capacity` bits."""

    def __init__(self, capacity: int, size: int | None = None) -> None:
        self.size = (capacity // 2 - _TAIL_BITS) // 8 - _CRC_BYTES if size is None else size
        coded = 2 * (8 * (self.size + _CRC_BYTES) + _TAIL_BITS)
        # Each half gets every coded bit if it has room for them, as the header's copies do.
        copies = max(capacity // coded, 1)
        order = np.argsort(
            random_words("tlblock interleaver", -(-capacity // copies)), kind="stable"
        )
        self._code = _native.interleaved_code(
            self.size + _CRC_BYTES, np.resize(order % coded, capacity)
        )
        self._scramblers = random_bits("tlblock scrambler", PATTERN_FRAMES * capacity).reshape(
            PATTERN_FRAMES, -1
        )

    def encode(self, data: bytes, frame: int, context: bytes = b"") -> np.ndarray:
        """The CRC also covers `context`, which ties a frame's data to its own header."""
        padded = data.ljust(self.size, b"\0")
        word = padded + zlib.crc32(context + padded).to_bytes(_CRC_BYTES, "big")
        return self._code.encode(np.frombuffer(word, np.uint8), self._scramblers[frame])

    def decode(self, ratios: np.ndarray, frame: int, context: bytes = b"") -> bytes | None:
        word = self._code.decode(ratios, self._scramblers[frame]).tobytes()
        data, crc = word[: self.size], int.from_bytes(word[self.size :], "big")
        return data if zlib.crc32(context + data) == crc else None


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
        self._header_carriage = Uniform(_HEADER_LOAD, layout.header_blocks.shape[1], width)
        self._header = Codeword(self._header_carriage.bits, _HEADER.size)
        self._codeword = lru_cache(_KEPT_CODEWORDS)(Codeword)
        loads, blocks = qam.BITS_PER_SYMBOL.values(), layout.data_blocks.shape[1]
        self._uniform = {load: Uniform(load, blocks, width) for load in loads}

    def _carriage(self, load: int, frame: int, timing: bytes) -> Uniform | Planned:
        if load == PLANNED and self._plan:
            return Planned(self._plan, self.layout.data_blocks[frame], timing)
        return self._uniform[load]

    def capacity(self, load: int, frame: int = 0, timing: bytes = b"") -> int:
        """Bytes in a frame."""
        bits = self._carriage(load, frame, timing).bits
        return min(self._codeword(bits).size, 2**16 - 1) if bits else 0

    def encode(
        self, sequence: int, load: int, fragment: Fragment | None, timing: bytes = b""
    ) -> np.ndarray:
        frame = sequence % PATTERN_FRAMES
        header = pack_header(sequence, load, fragment, timing)
        carriage, data = self._carriage(load, frame, timing), fragment.data if fragment else b""
        bits = np.zeros(0, np.uint8)
        if carriage.bits:
            bits = self._codeword(carriage.bits).encode(data, frame, header)
        blocks = np.tile(self.layout.training, (FRAME_BLOCKS, 1))
        blocks[self.layout.data_blocks[frame]] = carriage.modulate(bits)
        header_bits = self._header.encode(header, frame)
        blocks[self.layout.header_blocks[frame]] = self._header_carriage.modulate(header_bits)
        return blocks.ravel()

    def decode(self, symbols: np.ndarray, frame: int) -> Frame | None:
        blocks = symbols.reshape(FRAME_BLOCKS, self._width)
        ratios, _ = self._header_carriage.demodulate(blocks[self.layout.header_blocks[frame]])
        header = self._header.decode(ratios, frame)
        if header is None or (fields := unpack_header(header)) is None:
            return None
        sequence, load, fragment, length, timing = fields
        if load == PLANNED and not self._plan:
            return Frame(sequence, fragment, False, 1.0, needs_plan=True)
        carriage = self._carriage(load, frame, timing)
        if not carriage.bits:
            return Frame(sequence, fragment, length == 0, 0.0)
        codeword = self._codeword(carriage.bits)
        ratios, error_power = carriage.demodulate(blocks[self.layout.data_blocks[frame]])
        data = codeword.decode(ratios, frame, header) if length <= codeword.size else None
        if data is None:
            return Frame(sequence, fragment, False, 1.0)
        corrections = 0, 0
        if load == PLANNED:
            wrong = codeword.encode(data, frame, header) != (ratios > 0)
            corrections = len(wrong), int(np.count_nonzero(wrong))
        fragment = fragment and replace(fragment, data=data[:length])
        error_power = error_power if math.isfinite(error_power) else 1.0
        return Frame(sequence, fragment, True, error_power, corrections)
