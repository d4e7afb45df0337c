"""What the frames of either format carry."""

from __future__ import annotations

from dataclasses import dataclass

#: A message's size while its transmitter does not know it yet.
UNKNOWN_SIZE = 2**40 - 1
#: In place of the bits per symbol, for a frame that follows a plan.
PLANNED = 0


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
    #: Bits a symbol, or PLANNED.
    load: int = PLANNED
    #: Of a lost frame of format 1: the mains phase and frequency that its header states.
    timing: bytes = b""
