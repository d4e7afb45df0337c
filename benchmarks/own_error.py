"""What format 2's receiver adds to the noise by its own errors."""

from collections.abc import Iterator

import numpy as np
from gnuradio import tlblock
from gnuradio.tlblock.link.format2.demodulator import Demodulator
from gnuradio.tlblock.link.format2.grid import LEVEL, PREAMBLE_BLOCKS
from gnuradio.tlblock.link.format2.setup import framing_for
from gnuradio.tlblock.link.format2.simulation import Path, Transmission
from gnuradio.tlblock.link.format2.survey import frames_for
from gnuradio.tlblock.link.passband import Passband

from .harness import Row, random_channel


def _added_db(path: Path, keeps_model: bool) -> float:
    """Over the second half of 40 mains cycles, and of at least four frames."""
    band = path.band.offsets if path.band else None
    framing = framing_for(
        tlblock.LinkSettings(sample_rate=path.sample_rate, frame_format=2, band=band)
    )[0]
    grid, demodulator = framing.grid, Demodulator(framing)
    demodulator.keeps_model, frames = keeps_model, max(frames_for(grid, path, 40, 0), 4)
    found = list(Transmission(framing, 2, "1/2", path, frames, "own error").receive(demodulator))
    errors = [each.errors[PREAMBLE_BLOCKS:].mean() for each in found[frames // 2 :]]
    # Real noise lies from DC to half its rate. A cell has that of its block's guard too.
    share = 2 * path.sample_rate / path.channel.sample_rate if path.band else 1
    return float(
        10 * np.log10(np.mean(errors) / (share * path.noise.variance * grid.period / grid.size))
    )


def against_true_noise() -> Iterator[Row]:
    lines = {
        "home-typical, 2 MS/s": tlblock.load_channel("home-typical", 2e6),
        "home-bad, 2 MS/s": tlblock.load_channel("home-bad", 2e6),
        "home-bad, 20 MS/s": tlblock.load_channel("home-bad", 20e6),
        "35 harmonics, 2 MS/s": random_channel(16, sample_rate=2e6),
        "cenelec-a, 36 to 91 kHz": tlblock.load_channel("cenelec-a"),
    }
    for name, line in lines.items():
        band = Passband(400e3, 63.5e3, 400e3 / 6, 0.825) if line.is_real else None
        noise = tlblock.Noise.of(line, "white", variance=LEVEL * line.power / 10**2.5)
        modelled, alone = (_added_db(Path(line, noise, band), keeps) for keeps in (True, False))
        note = f"adds {modelled:.2f} dB, and {alone:.2f} dB with each frame alone"
        yield Row(name, note=note, failed=modelled > 1.5)
