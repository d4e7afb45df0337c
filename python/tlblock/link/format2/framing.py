"""Fragments as frames."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace

import numpy as np

from ...modem import qam
from ...modem.waveform import Loading
from ..fragments import PLANNED, Fragment
from .grid import Grid
from .header import Header
from .payload import Payload, capacity


@dataclass(frozen=True)
class Layout:
    """A frame's bits and amplitude in each cell; both are 0 outside the data."""

    header: Header
    loads: np.ndarray
    amplitudes: np.ndarray
    room: int


class Framing:
    """What both ends know: the grid and any plan's `loading`."""

    def __init__(self, grid: Grid, loading: Loading | None = None) -> None:
        self.grid, self.loading, self.plan_number = grid, loading, 0
        if loading:
            self._amplitudes = np.sqrt(loading.power)
            described = loading.bits.tobytes() + loading.power.astype("<f4").tobytes()
            self.plan_number = zlib.crc32(described) % 2**16

    def has_plan_for(self, header: Header) -> bool:
        return header.load != PLANNED or bool(self.loading) and header.plan == self.plan_number

    def layout(self, header: Header) -> Layout:
        is_data = self.grid.is_data[: header.blocks]
        if header.load == PLANNED and self.loading:
            slots = header.slots(self.loading.slots)
            loads, amplitudes = (
                self.loading.bits[slots] * is_data,
                self._amplitudes[slots] * is_data,
            )
        else:
            loads, amplitudes = np.uint8(header.load) * is_data, is_data.astype(np.float32)
        return Layout(header, loads, amplitudes, int(loads.sum(dtype=np.int64)))

    def cells(self, layout: Layout, bits: np.ndarray) -> np.ndarray:
        cells = qam.modulate(bits, layout.loads, layout.loads.size).reshape(layout.loads.shape)
        cells *= layout.amplitudes
        cells += self.grid.known[: len(cells)]
        cells.flat[self.grid.header_cells] = layout.header.cells()
        return cells

    def longest(self, sequence: int, load: int, rate: str, phase: float, advance: float) -> Layout:
        """Of a frame that starts at this mains phase, which advances so much in each block."""
        timing = round(phase * 2**16) % 2**16, round(advance * 2**24) % 2**24
        number = self.plan_number if load == PLANNED else 0
        blocks = self.grid.most_blocks
        return self.layout(Header(sequence, load, rate, blocks, 0, 0, 0, 0, *timing, number))

    def encode(
        self, longest: Layout, fragment: Fragment, blocks: int = 0
    ) -> tuple[Header, np.ndarray]:
        """The header and cells of the shortest frame that holds the fragment and has `blocks`."""
        fewest = min(max(blocks, self.grid.head_blocks), self.grid.most_blocks)
        payload = Payload(longest.header.rate, len(fragment.data))
        rooms = np.cumsum(longest.loads.sum(axis=1, dtype=np.int64))
        header = replace(
            longest.header,
            blocks=max(int(np.searchsorted(rooms, payload.bits)) + 1, fewest),
            message=fragment.message,
            offset=fragment.offset,
            total=fragment.total,
            length=len(fragment.data),
        )
        layout = self.layout(header)
        bits = payload.spread(header, payload.encode(header, fragment.data), layout.room)
        return header, self.cells(layout, bits)


def bytes_in(longest: Layout) -> int:
    return capacity(longest.header.rate, longest.room)
