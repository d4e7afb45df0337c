"""What the rest of the package may know of a frame format."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..model.channel import Channel
from ..modem.plan import Plan
from ..noise.model import Noise
from .fragments import Fragment


class Framer(Protocol):
    """Turns fragments into a transmitter's blocks."""

    #: A block's length and its zeros, for the precoder.
    sizes: tuple[int, int]
    #: What a transmission is padded to.
    fewest_blocks: int
    #: Blocks that let the filters and the line ring out.
    silence: np.ndarray
    #: Whether a frame is only as long as its bytes need, and the line silent between messages.
    is_bursty: bool

    def prepare(self, sequence: int, phase: float, mains_hz: float) -> int:
        """Fixes the next frame's timing, and gives the bytes that it can hold."""

    def encode(self, fragment: Fragment | None, blocks: int = 0) -> np.ndarray:
        """The frame's blocks without their zeros, a row each; as many as `blocks` if it can."""


@dataclass(frozen=True, kw_only=True)
class FrameFormat:
    """Where a function takes `Any`, that is a `LinkSettings`, which itself looks formats up."""

    number: int
    #: The least `block_length` and `guard_length`.
    shortest: tuple[int, int]
    #: The mean square that a transmitter's level stands for.
    level: float
    #: The most of the sample rate that the signal occupies.
    fill: float
    #: Whether it is OFDM whose band and code rate can be chosen, and whose plans record them.
    is_multicarrier: bool
    #: The filter that takes the precoder's symbols to samples, if they are not samples already.
    pulse: np.ndarray | None
    framer: Callable[[Any], Framer]
    #: The `block_length` and `guard_length` for echoes that span so many samples.
    sizes_for: Callable[[float], tuple[int, int]]
    #: The Hz that `level` is spread over.
    bandwidth: Callable[[Any], float]
    #: On a complex channel, the variance of white noise that gives an SNR of 0 dB.
    symbol_energy: Callable[[Channel], float]
    #: Es/N0 in dB, on a channel with this noise, where that is not the SNR above.
    band_snr_db: Callable[[Any, Channel, Noise], float | None] = lambda *_: None
    #: Takes a channel, its noise, a scheme and an error rate, and then `make_link_plan`'s options.
    plan: Callable[..., Plan]


#: By number. The package's `__init__` fills it.
FORMATS: dict[int, FrameFormat] = {}
