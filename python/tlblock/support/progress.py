"""Progress of long work, on standard error."""

import sys
import time

_QUIET_SECONDS = 1.0
_TERMINAL_INTERVAL_SECONDS = 0.2
_LOG_INTERVAL_SECONDS = 10.0


class Progress:
    """A context manager that counts work towards `total`, in any unit.

    Work that ends within a second prints nothing. A terminal gets one line, redrawn and erased
    at the end; a log gets a new line every ten seconds.
    """

    def __init__(self, label: str, total: float) -> None:
        self._label = label
        self._total = total
        self._done = 0.0
        self._is_terminal = sys.stderr.isatty()
        self._started = time.monotonic()
        self._next_print = self._started + _QUIET_SECONDS
        self._line_is_open = False

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._line_is_open:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def advance(self, amount: float) -> None:
        """Count `amount` more work as done."""
        self._done += amount
        now = time.monotonic()
        if now < self._next_print or not 0 < self._done < self._total:
            return
        fraction = self._done / self._total
        minutes, seconds = divmod(round((now - self._started) * (1 / fraction - 1)), 60)
        line = f"{self._label}: {int(100 * fraction)}%, {minutes}:{seconds:02} left"
        if self._is_terminal:
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
            self._line_is_open = True
            self._next_print = now + _TERMINAL_INTERVAL_SECONDS
        else:
            print(line, file=sys.stderr, flush=True)
            self._next_print = now + _LOG_INTERVAL_SECONDS
