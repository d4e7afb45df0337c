"""Communication over wires whose response changes with the mains cycle."""

from ._native import version as __version__
from .model.bases import FourierBasis
from .model.channel import Channel

__all__ = [
    "Channel",
    "FourierBasis",
    "__version__",
]
