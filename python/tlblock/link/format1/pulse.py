"""The root-raised-cosine pulse, used to transmit and as the matched filter."""

import numpy as np

from ..settings import SAMPLES_PER_SYMBOL

ROLL_OFF = 0.25
PULSE_SAMPLES = 48
#: RMS amplitude of a transmitted block, which keeps its peaks below full scale.
TRANSMIT_LEVEL = 0.3
#: The two pulses together are flat at one sample a symbol, so they are only this factor.
SYMBOL_GAIN = TRANSMIT_LEVEL * SAMPLES_PER_SYMBOL**0.5
#: The share of the sample rate that the signal occupies.
BAND_FILL = (1 + ROLL_OFF) / SAMPLES_PER_SYMBOL


def pulse(samples: np.ndarray) -> np.ndarray:
    """At any instants, in samples from its peak. Its energy over whole samples is 1."""
    t = np.asarray(samples, float) / SAMPLES_PER_SYMBOL
    # This form has no points where it divides zero by zero.
    edges = sum(
        np.cos(np.pi * (t + side / 4)) * np.sinc(ROLL_OFF * t + side / 4) for side in (1, -1)
    )
    shape = (1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * t) + ROLL_OFF * edges
    return shape / np.sqrt(SAMPLES_PER_SYMBOL)


def transmit_taps() -> np.ndarray:
    instants = np.arange(PULSE_SAMPLES + 1) - PULSE_SAMPLES // 2
    return TRANSMIT_LEVEL * np.sqrt(SAMPLES_PER_SYMBOL) * pulse(instants)
