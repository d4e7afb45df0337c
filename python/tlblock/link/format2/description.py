"""Frame format 2, as the rest of the package looks it up."""

from typing import Any

from ...model.channel import Channel
from ...modem.plan import Plan
from ...noise.model import Noise
from ...support import checks
from ..formats import FrameFormat
from ..planning import passband_for
from .framer import ToneFramer
from .grid import FILL, LEVEL
from .levels import band_snr_db
from .planning import make_coded_plan
from .setup import bandwidth, sizes_for


def _plan(channel: Channel, noise: Noise, scheme: str, target_ber: float, **options: Any) -> Plan:
    checks.choice("scheme of frame format 2", scheme, ("ofdm",))
    is_alike = (noise.sample_rate, noise.mains_hz) == (channel.sample_rate, channel.mains_hz)
    if not (noise.variance and is_alike):
        raise ValueError("a plan needs noise above 0, at the channel's sample rate and mains")
    return make_coded_plan(channel, noise, passband_for(channel), **options)


FORMAT_2 = FrameFormat(
    number=2,
    shortest=(32, 4),
    level=LEVEL,
    fill=FILL,
    is_multicarrier=True,
    pulse=None,
    framer=ToneFramer,
    sizes_for=sizes_for,
    bandwidth=bandwidth,
    symbol_energy=lambda channel: LEVEL * channel.power,
    band_snr_db=band_snr_db,
    plan=_plan,
)
