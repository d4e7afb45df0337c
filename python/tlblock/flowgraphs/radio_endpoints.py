"""Radios as a flowgraph's ends."""

import sys
import time
from typing import Any

from ..radios.blocks import radio_sink, radio_source
from .endpoints import Endpoint, Source
from .runner import Flowgraph

_STALL_SECONDS = 10.0


class RadioEnd(Endpoint):
    def __init__(self, block: radio_source | radio_sink) -> None:
        self._block = block
        self.sample_rate, self.center_frequency = block.sample_rate, block.center_frequency

    def attach(self, graph: Flowgraph) -> Any:
        return graph.add(self._block)

    def status(self) -> dict[str, Any]:
        return self._block.status()


class RadioSource(RadioEnd, Source):
    def attach(self, graph: Flowgraph) -> Any:
        self._samples, self._last_change = 0, time.monotonic()
        graph.watchers.append(self._end_if_stalled)
        return super().attach(graph)

    def finish(self) -> None:
        self._block.finish()

    def _end_if_stalled(self) -> None:
        """An unplugged radio says nothing, and would be waited for for ever."""
        samples, now = self.status()["samples"], time.monotonic()
        if samples != self._samples:
            self._samples, self._last_change = samples, now
        elif now - self._last_change > _STALL_SECONDS:
            print("tlblock: the radio has stopped giving samples", file=sys.stderr)
            self._last_change = float("inf")
            self.finish()
