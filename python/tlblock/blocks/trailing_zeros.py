"""The trailing-zero precoder and equalizer blocks."""

from typing import Any

from .. import _native
from ..model.channel import Channel, require_channel
from ..model.lifted import checked_layout
from ..support import checks


class _Precoder:
    """block_length − guard_length symbols in, block_length samples out."""

    def __init__(self, block_length: int, guard_length: int) -> None:
        layout: Any = checked_layout(block_length, guard_length)
        super().__init__(*layout)


class tz_precoder_cc(_Precoder, _native.tz_precoder_cc):
    __doc__ = _Precoder.__doc__


class tz_precoder_ff(_Precoder, _native.tz_precoder_ff):
    __doc__ = _Precoder.__doc__


class _Equalizer:
    """block_length samples in, block_length − guard_length symbols out.

    Args:
        noise_variance: per sample, for symbols of unit energy. 0 gives the pseudoinverse.
        phase: the mains phase of sample 0, in cycles.
        unbiased: undo the shrinking of the MMSE solution, as a QAM slicer needs.
        threads: solves this many blocks side by side, with the same result.
    """

    _real: bool

    def __init__(
        self,
        channel: Channel,
        block_length: int,
        guard_length: int,
        noise_variance: float = 0.0,
        phase: float = 0.0,
        *,
        unbiased: bool = False,
        threads: int = 1,
    ) -> None:
        arguments: Any = (
            require_channel(channel)._kernel_channel(self._real),
            *checked_layout(block_length, guard_length),
            checks.number("noise_variance", noise_variance, 0),
            checks.number("phase", phase),
            bool(unbiased),
            checks.integer("threads", threads, 1, 64),
        )
        super().__init__(*arguments)

    def set_channel(self, channel: Channel) -> None:
        """Swaps the channel, from any thread, at the next block."""
        self._set_channel(require_channel(channel)._kernel_channel(self._real))  # type: ignore[attr-defined]


class tz_equalizer_cc(_Equalizer, _native.tz_equalizer_cc):
    __doc__ = _Equalizer.__doc__
    _real = False


class tz_equalizer_ff(_Equalizer, _native.tz_equalizer_ff):
    __doc__ = _Equalizer.__doc__
    _real = True
