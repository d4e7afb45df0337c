"""A plan's margin is that of a full frame. A short one may lie wholly where the line is worst, and
an impulse takes more of it, so it gets a stronger code."""

from __future__ import annotations

from dataclasses import replace

from ...modem import ldpc
from .framing import Framing, Layout, bytes_in
from .payload import Payload


def strengthened(framing: Framing, longest: Layout, length: int, spare_blocks: int) -> Layout:
    """With the strongest code that `length` bytes can have for some more room.

    That is the mean room of `spare_blocks` for the shortest frame, and none for a full one.
    """
    header = longest.header
    if not (spare_blocks and 0 < length < bytes_in(longest)):
        return longest
    needed = Payload(header.rate, length).bits
    room = needed + (longest.room - needed) * min(spare_blocks / header.blocks, 1)
    rate = next(each for each in ldpc.RATES if Payload(each, length).bits <= room)
    return framing.layout(replace(header, rate=rate))
