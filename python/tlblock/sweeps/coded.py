"""A point of a sweep that runs the link's own transmitter and receiver, in frame format 2."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..link.format2.baseline import CyclicGrid
from ..link.format2.decoder import Decoded, Equalized, told
from ..link.format2.demodulator import Demodulator
from ..link.format2.framing import Framing, Layout
from ..link.format2.grid import LEVEL, Grid
from ..link.format2.header import Header
from ..link.format2.setup import framing_for, load_and_rate
from ..link.format2.simulation import Path, Transmission
from ..link.format2.survey import frames_for
from ..link.planning import make_link_plan, passband_for, settings_for
from ..link.settings import LinkSettings
from ..model.channel import Channel
from ..noise.model import Noise

#: The link; the same with one tap a tone; and that with a cyclic prefix in place of zeros.
LINK_SCHEMES: dict[str, dict[str, Any]] = {
    "link": {"one_tap": False, "grid_type": Grid},
    "link-one-tap": {"one_tap": True, "grid_type": Grid},
    "link-cp": {"one_tap": True, "grid_type": CyclicGrid},
}
# Each run starts from silence, and lasts at least this many frames and two mains cycles.
_FRAMES = 8


@dataclass
class Tally:
    #: For each frame whose header arrived: its coded bits, and how many came wrong.
    raw: dict[Header, tuple[int, int]] = field(default_factory=dict)
    frames: int = 0
    intact: int = 0
    sent_bits: int = 0
    delivered_bits: int = 0
    seconds: float = 0.0
    error_energy: float = 0.0
    energy: float = 0.0


class _Counting(Demodulator):
    """Decodes as the link does. It knows what was sent only to count the errors before that."""

    truth: dict[Header, bytes]
    tally: Tally

    def _decode(
        self, framing: Framing, layout: Layout, equalized: Equalized, earlier: Decoded | None
    ) -> Decoded:
        if layout.header.length and (data := self.truth.pop(layout.header, None)):
            self.tally.raw[layout.header] = told(framing, layout, equalized, data).corrections
        return super()._decode(framing, layout, equalized, earlier)


def run_link(
    channel: Channel,
    noise: Noise,
    scheme: str,
    modulation: str | None,
    design: dict[str, Any],
    lost_frames: int,
    max_bits: int,
    label: str,
) -> Tally:
    """Until it has either count. `noise` is against a level of 1, and no modulation means a plan."""
    study, noise = LINK_SCHEMES[scheme], noise._scaled(LEVEL)
    if modulation is None:
        plan = make_link_plan(channel, noise, frame_format=2, **design, **study)
        settings, band = LinkSettings.for_plan(plan), passband_for(channel, plan)
    elif design["notches"]:
        raise ValueError("the link's notches need a plan: use the modulation 'loaded'")
    else:
        sizes = {key: design[key] for key in ("block_length", "guard_length") if design[key]}
        settings, band = (
            settings_for(channel, modulation, frame_format=2, **sizes),
            passband_for(channel),
        )
    framing, expected = framing_for(settings, study["grid_type"])
    path, tally = Path(channel, noise, band), Tally()
    frames = max(frames_for(framing.grid, path, 2, 0), _FRAMES)
    while not tally.frames or (
        tally.sent_bits < max_bits and tally.frames - tally.intact < lost_frames
    ):
        sent = Transmission(
            framing, *load_and_rate(settings), path, frames, f"{label} {tally.frames}", tally.frames
        )
        demodulator = _Counting(framing, expected, study["one_tap"])
        demodulator.truth, demodulator.tally, truth = dict(sent.sent), tally, dict(sent.sent)
        for found in sent.receive(demodulator):
            if found.data is not None and found.data == truth.get(found.header):
                tally.intact += 1
                tally.delivered_bits += 8 * len(found.data)
            if found.equalized and found.layout:
                variances = found.equalized.symbols()[1]
                tally.error_energy += float(variances[found.layout.loads > 0].sum())
                tally.energy += float(np.sum(found.layout.amplitudes**2))
        tally.frames += frames
        tally.seconds += sent.seconds
        tally.sent_bits += 8 * sum(map(len, truth.values()))
    return tally
