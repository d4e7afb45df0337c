"""The drift that is left in a pair, from the residual itself.

Slots short enough to follow the mains hardly resolve a narrow signal's band, so its snapshots
misjudge the sample clock. Drift leaves a residual that grows with time, in the shape of the
signal's derivative; a carrier offset leaves one in the shape of the signal.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.channel import Channel
from .aligned import AlignedPair
from .residual import replay
from .taps import Taps
from .timing import Timing

# Chance passes this in one of 16,000 recordings.
_SIGMAS = 4


def redrifted(pair: AlignedPair, taps: Taps, channel: Channel, noise: float) -> Timing | None:
    """With a steady sample clock that fits better, or is shared; None if the pair's is right.

    `noise` is the residual's density where the signal is.
    """
    timing, middle = pair.timing, (taps.rows.start + taps.rows.stop) / 2
    normal, gradient = np.zeros((2, 2)), np.zeros(2)
    for part, _, heard, left in replay(pair, taps.rows, channel, taps.lead):
        slope = np.fft.ifft(np.fft.fft(heard) * 2j * np.pi * np.fft.fftfreq(len(heard)))
        time = part.first + np.arange(len(heard)) - middle
        shapes = np.array([-slope, 2j * np.pi * heard]) * time
        normal += (shapes.conj() @ shapes.T).real
        gradient += (shapes.conj() @ left).real
    if pair.is_real:
        normal[0, 1] = normal[1, 0] = gradient[1] = 0
    inverse = np.linalg.pinv(normal)
    doubt = _SIGMAS * np.sqrt(inverse[0, 0] * noise * (1 if pair.is_real else 0.5))
    stretch, step = timing.slope(timing.delay), float(inverse[0] @ gradient)
    is_shared = abs(stretch + step) <= doubt
    step = -stretch if is_shared else step
    if (is_shared and not pair.is_resampled) or (not is_shared and abs(step) <= doubt / 2):
        return None
    since = timing.knots - middle
    turn = (gradient[1] - normal[1, 0] * step) / normal[1, 1]
    steady = timing.delay.mean() + stretch * (timing.knots - timing.knots.mean())
    # What the delay loses of its wander, the carrier takes over.
    carrier = timing.carrier + turn * since + normal[1, 0] / normal[1, 1] * (timing.delay - steady)
    delay = steady + step * since
    # The received carrier has turned further at a later sample.
    carrier += timing.slope(timing.carrier) * (delay - timing.delay)
    turn_doubt = _SIGMAS * np.sqrt(noise / 2 / normal[1, 1])
    if is_shared and abs(timing.slope(carrier)) <= turn_doubt:
        carrier = 0 * carrier
    return replace(timing, delay=delay, carrier=carrier)
