"""Running a flowgraph to its end, with its stages' errors raised in the caller."""

import threading
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..blocks.stage import Stage, StageBlock
from ..support import watchdog

_POLL_SECONDS = 0.1


class Flowgraph:
    def __init__(self, name: str) -> None:
        self.top = gr.top_block(name)
        self._stages: list[Stage] = []
        self._blocks: list[Any] = []
        #: Called now and then while it runs.
        self.watchers: list[Callable[[], None]] = []

    def add(self, part: Any) -> Any:
        """The block for a stage or a block, kept alive and watched for errors."""
        block = StageBlock(part, type(part).__name__) if isinstance(part, Stage) else part
        self._blocks.append(block)
        for inner in getattr(block, "_stage_blocks", [block]):
            if isinstance(inner, StageBlock):
                inner._stage.logs_errors = False
                self._stages.append(inner._stage)
        return block

    def chain(self, *parts: Any) -> Any:
        """Connects the parts in a row and returns the last one's block."""
        blocks = [self.add(part) for part in parts]
        self.top.connect(*blocks)
        return blocks[-1]

    def run(
        self,
        poll: Callable[[], None] = lambda: None,
        on_interrupt: Callable[[], None] | None = None,
    ) -> bool:
        """Calls `poll` now and then. Any exception, Ctrl-C included, stops the blocks first.

        With `on_interrupt`, the first Ctrl-C only calls that, which should end the stream; the
        result is whether that happened.
        """
        was_interrupted = False
        self.top.start()
        finished = threading.Event()

        def wait() -> None:
            self.top.wait()
            finished.set()

        threading.Thread(target=wait, daemon=True).start()
        try:
            watchdog.spare_next_signal(on_interrupt is not None)
            while not finished.is_set():
                try:
                    finished.wait(_POLL_SECONDS)
                    self._raise_errors()
                    for watch in (*self.watchers, poll):
                        watch()
                except KeyboardInterrupt:
                    if on_interrupt is None or was_interrupted:
                        raise
                    was_interrupted = True
                    on_interrupt()
        finally:
            watchdog.spare_next_signal(False)
            self.top.stop()
            finished.wait()
        self._raise_errors()
        return was_interrupted

    def _raise_errors(self) -> None:
        for stage in self._stages:
            if stage.error is not None:
                raise stage.error
