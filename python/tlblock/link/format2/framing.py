"""Fragments as frames."""

from __future__ import annotations

import zlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from ... import _native
from ...modem import qam
from ...modem.waveform import Loading
from ..fragments import PLANNED, Fragment
from .grid import Grid
from .header import Header
from .payload import Payload, capacity, scrambler


class _Tables:
    """The bits and the amplitude in each slot and tone."""

    def __init__(self, grid: Grid, loads: np.ndarray, amplitudes: np.ndarray) -> None:
        self.is_data, self.loads, self.amplitudes = grid.is_data, loads, amplitudes
        half_spacings = amplitudes * qam.half_spacing(loads)
        self.kernel = _native.cell_tables(grid.is_data, grid.known, loads, half_spacings)


class Layout:
    """A frame's bits and amplitude in each cell, both 0 outside the data, and its `room` in bits."""

    def __init__(self, header: Header, tables: _Tables) -> None:
        self.header, self._tables, self._slots = header, tables, header.slots(len(tables.loads))
        self.kernel = _native.frame_layout(tables.kernel, self._slots)
        self.room = self.kernel.room

    @cached_property
    def loads(self) -> np.ndarray:
        return self._in_cells(self._tables.loads)

    @cached_property
    def amplitudes(self) -> np.ndarray:
        return self._in_cells(self._tables.amplitudes)

    def amplitudes_at(self, places: np.ndarray) -> np.ndarray:
        """Of some cells, counted block by block."""
        rows, columns = np.divmod(places, self._tables.loads.shape[1])
        amplitudes = self._tables.amplitudes[self._slots[rows], columns]
        return np.asarray(amplitudes * self._tables.is_data.take(places))

    def _in_cells(self, table: np.ndarray) -> np.ndarray:
        return np.asarray(table[self._slots] * self._tables.is_data[: len(self._slots)])


class Framing:
    """What both ends know: the grid and any plan's `loading`."""

    def __init__(self, grid: Grid, loading: Loading | None = None) -> None:
        self.grid, self.loading, self.plan_number = grid, loading, 0
        self._tables: dict[int, _Tables] = {}
        if loading:
            self._tables[PLANNED] = _Tables(grid, loading.bits, np.sqrt(loading.power))
            described = loading.bits.tobytes() + loading.power.astype("<f4").tobytes()
            self.plan_number = zlib.crc32(described) % 2**16

    def has_plan_for(self, header: Header) -> bool:
        return header.load != PLANNED or bool(self.loading) and header.plan == self.plan_number

    def layout(self, header: Header) -> Layout:
        if header.load not in self._tables:
            ones = np.ones((1, len(self.grid.tones)), np.float32)
            loads = np.full(ones.shape, header.load, np.uint8)
            self._tables[header.load] = _Tables(self.grid, loads, ones)
        return Layout(header, self._tables[header.load])

    def with_header(self, header: Header, cells: np.ndarray) -> np.ndarray:
        """Completes the cells that the kernels give."""
        cells.reshape(-1)[self.grid.header_cells] = header.cells()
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
        header = replace(
            longest.header,
            blocks=max(longest.kernel.blocks_for(payload.bits), fewest),
            message=fragment.message,
            offset=fragment.offset,
            total=fragment.total,
            length=len(fragment.data),
        )
        layout, words = self.layout(header), payload.words(header, payload.split(fragment.data))
        cells = payload.kernel.encode(layout.kernel, scrambler(header, layout.room), words)
        return header, self.with_header(header, cells)


def bytes_in(longest: Layout) -> int:
    return capacity(longest.header.rate, longest.room)
