"""Makes this folder's files. They stand for the second release, so only that may run it:

git worktree add ../release a3711d2
PYTHONPATH=tests ../release/run python -m released.second.make ../release
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import tlblock

from .. import readings as first
from .. import surface
from ..readings import command
from . import exchange, readings
from .readings import FOLDER


def make_matrices():
    tlblock.load_matrix(FOLDER / "network.yml").save(FOLDER / "matrix-fourier.npz")
    tlblock.ChannelMatrix(
        np.random.default_rng(2010).normal(size=(2, 3, 2, 4)),
        tlblock.PiecewiseBasis([0.1, 0.6]),
        4e5,
        receivers=["L-N", "L-PE"],
        transmitters=["x", "y", "z"],
        delay=0.5,
    ).save(FOLDER / "matrix-piecewise.npz")


def make_plans(scratch):
    from_dc = tlblock.load_channel(first.FOLDER / "piecewise.npz")
    from_dc.replace(metadata={"from_dc": True}).save(Path(scratch, "real.npz"))
    real = Path(scratch, "real.npz"), "--slots", 3, "--snr", 22
    for name in readings.REAL_PLANS:
        scheme = "--scheme", Path(name).stem.partition("-")[2]
        sizes = "--block-length", 16, "--guard-length", 4
        command("plan", *real, *scheme, *sizes, "--output", FOLDER / name)
    line = first.FOLDER / "fourier.npz", "--slots", 3, "--snr", 22, "--noise", "cyclic"
    for name, options in {
        "coded.npz": line,
        "coded-notched.npz": (*line, "--notch", "3.1M:3.2M", "--notch", "2.4M:2.45M"),
        "coded-passband.npz": (*real, "--band", "36k:91k"),
    }.items():
        coded = "--frame-format", 2, *first.SHORT_BLOCKS
        command("plan", *options, *coded, "--output", FOLDER / name)


def make_noise(scratch):
    described = [
        "cyclic",
        {"type": "interferer", "frequency": 3.5e6, "power": -50},
        {"type": "impulses", "rate": 60, "amplitude": 0.3, "duration": 2e-5},
    ]
    recording = Path(scratch, "idle.cf32")
    tlblock.Noise(described, 2e6, center_frequency=3e6).generate(600_000).tofile(recording)
    band = "--sample-rate", "2M", "--center-frequency", "3M"
    outputs = "--output", FOLDER / "noise-surveyed.yml", "--plot", Path(scratch, "noise.png")
    command("noise", recording, *band, *outputs)


def make_exchange():
    frames, delivered = exchange.converse()
    assert delivered == {"a": exchange.offered("b"), "b": exchange.offered("a")}
    steps = [np.round(frame.view(np.float32)) for frame in frames]
    assert max(np.abs(each).max() for each in steps) < 128
    np.savez_compressed(FOLDER / "exchange.npz", *(each.astype(np.int8) for each in steps))


def make_readings(scratch):
    groups = {
        **{name: readings.matrix(name) for name in readings.MATRICES},
        **{name: readings.plan(name) for name in readings.REAL_PLANS + readings.CODED_PLANS},
        **{name: readings.noise(name) for name in readings.NOISES},
        **{f"tx {name}": readings.transmission(scratch, name) for name in readings.TRANSMISSIONS},
        "network": readings.network(),
    }
    first.save(FOLDER, groups)


if __name__ == "__main__":
    checkout = Path(sys.argv[1]).resolve()
    if FOLDER.is_relative_to(checkout) or not Path(tlblock.__file__).is_relative_to(checkout):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        make_exchange()
        make_matrices()
        make_plans(folder)
        make_noise(folder)
        for name, (options, size) in readings.RECORDINGS.items():
            readings.transmit(folder, FOLDER / name, options, size)
        make_readings(folder)
    surface.save(FOLDER, checkout / "grc")
