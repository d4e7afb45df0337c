"""The two ends of a file transfer."""

from __future__ import annotations

import threading
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from gnuradio import blocks

from ..blocks.link_receiver import link_receiver
from ..blocks.link_transmitter import link_transmitter
from ..blocks.stage import Batch, Output, Stage
from ..link.diagnosis import Diagnosis, Evidence, diagnose, diagnose_tones
from ..link.format1.layout import FrameLayout
from ..link.format1.setup import listening_settings
from ..link.fragments import Fragment, Frame
from ..link.reassembly import Coverage
from ..link.settings import LinkSettings
from ..link.symptoms import echo_profile
from .runner import Flowgraph

_READ_BYTES = 1 << 14


class _FileReading(Stage):
    outputs = (np.uint8,)

    def __init__(self, file: BinaryIO, size: int, repeats: int) -> None:
        self._file, self._size, self._total = file, size, size * repeats
        self.position = 0

    def process(self, batch: Batch) -> Output:
        if self.position == self._total:
            return Output(done=True)
        offset = self._file.seek(self.position % self._size)
        data = self._file.read(min(_READ_BYTES, self._size - offset))
        if not data:
            raise ValueError("the file became shorter while it was being sent")
        self.position += len(data)
        return Output([np.frombuffer(data, np.uint8)])


class FileSender:
    """Sends a seekable file `repeats` times. `block` gives the samples."""

    def __init__(
        self, graph: Flowgraph, file: BinaryIO, settings: LinkSettings, repeats: int = 1
    ) -> None:
        # The same file gets the same number, so a receiver can fill its holes from a repeat.
        message = 0
        file.seek(0)
        while data := file.read(1 << 20):
            message = zlib.crc32(data, message)
        self.size = file.tell()
        self._reading = _FileReading(file, self.size, repeats)
        self.block = link_transmitter(settings, size=self.size, message=message)
        graph.chain(self._reading, self.block)

    @property
    def bytes_read(self) -> int:
        return self._reading.position


class FileCollector:
    """Writes the first message that it hears to a seekable file. `block` takes the samples."""

    def __init__(
        self,
        graph: Flowgraph,
        file: BinaryIO,
        settings: LinkSettings,
        max_size: int,
        on_complete: Callable[[], None] = lambda: None,
    ) -> None:
        self._file, self._max_size, self._on_complete = file, max_size, on_complete
        self.settings = settings
        self._message: int | None = None
        self.coverage = Coverage()
        #: Frames of other messages, and frames that lie beyond `max_size`.
        self.foreign_frames = self.oversized_frames = 0
        self.block = link_receiver(settings)
        # The two formats' blocks run on threads of their own.
        self._turn = threading.Lock()
        self.block.decoder._stage.on_frame = self.block._tones._stage.on_frame = self._collect
        graph.chain(self.block, blocks.null_sink(1))

    def _collect(self, frame: Frame) -> None:
        if frame.fragment is not None:
            with self._turn:
                self._write(frame.fragment)

    def _write(self, fragment: Fragment) -> None:
        if fragment.offset + len(fragment.data) > self._max_size:
            self.oversized_frames += 1
            return
        if self._message is None:
            self._message = fragment.message
        if fragment.message != self._message:
            self.foreign_frames += 1
            return
        self.coverage.expect(fragment)
        if fragment.data and self.coverage.add(fragment):
            self._file.seek(fragment.offset)
            self._file.write(fragment.data)
        if self.coverage.is_complete:
            self._on_complete()

    @property
    def has_losses(self) -> bool:
        return not self.coverage.is_complete or self.block.status()["frames_lost"] > 0

    def diagnosis(self, louder: str, clipped: float = 0.0, overflows: int = 0) -> Diagnosis:
        """For a transfer that lost something; see `diagnose`."""
        evidence = self.evidence(clipped, overflows)
        if not self.block._hears_format_2:
            return diagnose(evidence, louder)
        stage, status = self.block._tones._stage, self.block.status()
        counts = {name: status[name] for name in ("frames_lost", "frames_unplanned")}
        evidence = replace(evidence, breaks=stage.receiver.breaks, load=stage.load, **counts)
        return diagnose_tones(evidence, status["snr_db"], status["frames"], louder)

    def evidence(self, clipped: float = 0.0, overflows: int = 0) -> Evidence:
        """Once the flowgraph has ended. The arguments are what the source knows."""
        found, decoded = self.block.synchronizer._stage, self.block.decoder._stage
        layout, snr_db = (
            FrameLayout(listening_settings(self.settings)),
            self.block.status()["snr_db"],
        )
        return Evidence(
            layout=layout,
            samples=found.samples,
            excerpt=found.excerpt.samples,
            frame_errors=np.array(decoded.training_errors),
            misfit=None if snr_db is None else 10 ** (-snr_db / 10),
            echoes=echo_profile(layout, found.fullest) if found.fullest else None,
            breaks=found.breaks,
            frames_lost=decoded.frames_lost,
            frames_unplanned=decoded.frames_unplanned,
            load=decoded.load,
            clipped=clipped,
            overflows=overflows,
        )

    def status(self) -> dict[str, Any]:
        # An error is raised by the flowgraph's run, and in a report that key means failure.
        status = {key: value for key, value in self.block.status().items() if key != "error"}
        status["snr_kind"] = "es_n0"
        return {**status, "bytes": self.coverage.received, "size": self.coverage.total}
