"""Estimation of a time-varying channel from what was sent and what was received."""

from .fit import Estimate
from .identifiability import UnidentifiableError
from .zadeh import ZadehEstimator, estimate_harmonics

__all__ = ["Estimate", "UnidentifiableError", "ZadehEstimator", "estimate_harmonics"]
