"""The one place that resolves a CHANNEL argument."""

from pathlib import Path

from ..model.channel import Channel
from ..support.files import PathLike
from .recording_reader import same_rate


def load_channel(
    spec: PathLike, *, sample_rate: float | None = None, center_frequency: float | None = None
) -> Channel:
    """The channel that `spec` names.

    Args:
        spec: The path of a channel file.
        sample_rate: The rate, in samples per second, at which the channel must hold.
        center_frequency: The signal's, in Hz. A channel file's taps are fixed, so it keeps its own.
    """
    if not Path(spec).exists():
        raise ValueError(f"unknown channel {str(spec)!r}: there is no such file")
    channel = Channel.load(spec)
    if sample_rate is not None and not same_rate(channel.sample_rate, sample_rate):
        raise ValueError(
            f"the channel {spec} is sampled at {channel.sample_rate:.12g} S/s, but the signal at "
            f"{sample_rate:.12g} S/s: make the channel at that rate, or resample the signal"
        )
    return channel
