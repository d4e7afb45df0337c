"""Frame format 1, as the rest of the package looks it up."""

from ..formats import FrameFormat
from .framer import SymbolFramer
from .layout import sizes_for
from .planning import make_symbol_plan, pulse_energy
from .pulse import BAND_FILL, TRANSMIT_LEVEL, transmit_taps

FORMAT_1 = FrameFormat(
    number=1,
    shortest=(128, 12),
    level=TRANSMIT_LEVEL**2,
    fill=BAND_FILL,
    is_multicarrier=False,
    pulse=transmit_taps(),
    framer=SymbolFramer,
    sizes_for=sizes_for,
    bandwidth=lambda settings: settings.symbol_rate,
    symbol_energy=pulse_energy,
    plan=make_symbol_plan,
)
