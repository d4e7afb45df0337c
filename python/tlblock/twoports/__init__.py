"""Two-ports, and the paper's algebra on them. docs/paper.md maps its equations to these names."""

from .chain import LiftedABCD, chain_rule, chain_rule_trailing_zeros
from .elements import bridged_tap, cable_section, series_impedance, shunt_impedance, transformer
from .kernels import ABCDKernels, AlphaKernels
from .pulses import root_raised_cosine, sampled_response
from .terminated import PortSignals, closed_form, solve_blocks, xi
from .two_port import TwoPort, cascade

__all__ = [
    "ABCDKernels",
    "AlphaKernels",
    "LiftedABCD",
    "PortSignals",
    "TwoPort",
    "bridged_tap",
    "cable_section",
    "cascade",
    "chain_rule",
    "chain_rule_trailing_zeros",
    "closed_form",
    "root_raised_cosine",
    "sampled_response",
    "series_impedance",
    "shunt_impedance",
    "solve_blocks",
    "transformer",
    "xi",
]
