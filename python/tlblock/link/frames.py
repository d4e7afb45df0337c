"""A frame's bytes to symbols and back."""

from __future__ import annotations

import math
import struct
import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np

from .. import _native
from . import qam
from .layout import FRAME_BLOCKS, PATTERN_FRAMES, FrameLayout
from .pseudorandom import random_bits, random_words

FORMAT_VERSION = 1
#: A message's size while its transmitter does not know it yet.
UNKNOWN_SIZE = 2**48 - 1

_HEADER = struct.Struct(">BBHI6s6sH")
_CRC_BYTES = 4
_HEADER_LOAD = 2
_TAIL_BITS = 6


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


def pack_header(sequence: int, load: int, fragment: Fragment | None) -> bytes:
    part = fragment or Fragment(0, 0, 0, b"")
    return _HEADER.pack(
        FORMAT_VERSION << 4 | (fragment is not None),
        load,
        sequence % 2**16,
        part.message % 2**32,
        part.offset.to_bytes(6, "big"),
        part.total.to_bytes(6, "big"),
        len(part.data),
    )


def unpack_header(header: bytes) -> tuple[int, int, Fragment | None, int] | None:
    """Sequence, load, empty fragment and its length; None if the fields make no sense.

    Anyone can transmit a header with a valid CRC, so every field is checked.
    """
    kind, load, sequence, message, offset, total, length = _HEADER.unpack(header)
    offset, total = int.from_bytes(offset, "big"), int.from_bytes(total, "big")
    if kind >> 4 != FORMAT_VERSION or kind & 0xF > 1 or offset + length > total:
        return None
    if load not in qam.BITS_PER_SYMBOL.values():
        return None
    return sequence, load, Fragment(message, offset, total, b"") if kind & 1 else None, length


class FrameCodec:
    """`frame` arguments are a frame's place in the training pattern."""

    def __init__(self, layout: FrameLayout) -> None:
        self.layout = layout
        self._width = width = layout.settings.symbols_per_block
        self._header = Codeword(layout.header_blocks.shape[1] * width * _HEADER_LOAD, _HEADER.size)
        symbols = layout.data_blocks.shape[1] * width
        self._data = cache(lambda load: Codeword(symbols * load))
        # Short enough to find an impulse, long enough to judge the noise.
        self._run = min(
            (n for n in range(16, width + 1) if width % n == 0), key=lambda n: abs(n - 32)
        )

    def capacity(self, load: int) -> int:
        """Bytes in a frame."""
        return min(self._data(load).size, 2**16 - 1)

    def encode(self, sequence: int, load: int, fragment: Fragment | None) -> np.ndarray:
        frame = sequence % PATTERN_FRAMES
        header = pack_header(sequence, load, fragment)
        data = self._data(load).encode(fragment.data if fragment else b"", frame, header)
        blocks = np.tile(self.layout.training, (FRAME_BLOCKS, 1))
        for rows, symbols in (
            (self.layout.header_blocks, qam.modulate(self._header.encode(header, frame), 2)),
            (self.layout.data_blocks, qam.modulate(data, load)),
        ):
            blocks[rows[frame]] = symbols.reshape(-1, self._width)
        return blocks.ravel()

    def decode(self, symbols: np.ndarray, frame: int) -> Frame | None:
        blocks = symbols.reshape(FRAME_BLOCKS, self._width)
        ratios, _ = self._demodulate(blocks[self.layout.header_blocks[frame]], _HEADER_LOAD)
        header = self._header.decode(ratios, frame)
        if header is None or (fields := unpack_header(header)) is None:
            return None
        sequence, load, fragment, length = fields
        if length > self.capacity(load):
            return None
        ratios, error_power = self._demodulate(blocks[self.layout.data_blocks[frame]], load)
        data = self._data(load).decode(ratios, frame, header)
        if fragment and data is not None:
            fragment = Fragment(fragment.message, fragment.offset, fragment.total, data[:length])
        return Frame(sequence, fragment, data is not None, error_power)

    def _demodulate(self, blocks: np.ndarray, load: int) -> tuple[np.ndarray, float]:
        """Soft bits, trusted less wherever the symbols stray from the constellation."""
        errors = qam.decision_errors(blocks, load, self._run)
        typical = float(np.partition(errors, len(errors) // 3)[len(errors) // 3])
        # Decisions hide large errors, so what stands out is taken to be worse than it looks.
        excess = np.maximum(errors / max(1.5 * typical, 1e-4), 1)
        error_power = float(errors.mean())
        return qam.soft_bits(blocks, load, excess**2), error_power if math.isfinite(
            error_power
        ) else 1.0
