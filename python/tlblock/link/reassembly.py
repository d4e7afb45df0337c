"""Files and PDUs, put together from their fragments."""

from __future__ import annotations

from .fragments import UNKNOWN_SIZE, Fragment

MAX_PDU_BYTES = 1 << 20


class Reassembly:
    """Gives a message only when all of it has arrived, in order, and it is no larger than a PDU."""

    def __init__(self) -> None:
        self._message: int | None = None
        self._data = bytearray()
        # The padding after an empty message looks just like it.
        self._last_empty: int | None = None

    def add(self, fragment: Fragment) -> bytes | None:
        if fragment.offset == 0:
            if fragment.total == 0 and self._last_empty == fragment.message:
                return None
            self._last_empty = fragment.message if fragment.total == 0 else None
            self._message, self._data = fragment.message, bytearray()
        fits = fragment.offset + len(fragment.data) <= MAX_PDU_BYTES
        if not fits or (fragment.message, fragment.offset) != (self._message, len(self._data)):
            self._message = None
            return None
        self._data += fragment.data
        if len(self._data) != fragment.total:
            return None
        self._message = None
        return bytes(self._data)


class Coverage:
    """Which bytes of one message have arrived."""

    def __init__(self) -> None:
        self.total: int | None = None
        self._end = 0
        self._holes: list[tuple[int, int]] = []

    def expect(self, fragment: Fragment) -> None:
        if fragment.total != UNKNOWN_SIZE and self.total is None and fragment.total >= self._end:
            self.total = fragment.total

    def add(self, fragment: Fragment) -> bool:
        """Returns whether it brought anything new. A repeated transmission fills holes."""
        start, stop = fragment.offset, fragment.offset + len(fragment.data)
        if self.total is not None and stop > self.total:
            return False
        before = self.received
        if stop > self._end:
            self._holes.append((self._end, stop))
            self._end = stop
        if self._holes and self._holes[-1][0] <= start and self._holes[-1][1] >= stop:
            kept, touched = self._holes[:-1], self._holes[-1:]
        else:
            kept, touched = [], self._holes
        pieces = (
            (a, b)
            for low, high in touched
            for a, b in ((low, min(high, start)), (max(low, stop), high))
        )
        self._holes = kept + [(a, b) for a, b in pieces if a < b]
        return self.received > before

    @property
    def received(self) -> int:
        return self._end - sum(stop - start for start, stop in self._holes)

    @property
    def is_complete(self) -> bool:
        return self.total == self._end and not self._holes

    @property
    def missing(self) -> list[tuple[int, int | None]]:
        """Half-open ranges. The last ends in None if the size never arrived."""
        tail = [] if self.total == self._end else [(self._end, self.total)]
        return [*self._holes, *tail]
