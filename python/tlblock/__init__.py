"""Communication over wires whose response changes with the mains cycle."""

from ._native import version as __version__
from .formats.recording_reader import open_recording
from .formats.recording_writer import RecordingWriter
from .model.bases import FourierBasis
from .model.channel import Channel

__all__ = [
    "Channel",
    "FourierBasis",
    "RecordingWriter",
    "__version__",
    "open_recording",
]
