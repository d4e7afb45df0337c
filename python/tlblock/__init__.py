"""Communication over wires whose response changes with the mains cycle."""

from ._native import version as __version__
from .estimation import Estimate, UnidentifiableError, ZadehEstimator, estimate_harmonics
from .formats.recording_reader import open_recording
from .formats.recording_writer import RecordingWriter
from .model.bases import FourierBasis
from .model.channel import Channel

__all__ = [
    "Channel",
    "Estimate",
    "FourierBasis",
    "RecordingWriter",
    "UnidentifiableError",
    "ZadehEstimator",
    "__version__",
    "estimate_harmonics",
    "open_recording",
]
