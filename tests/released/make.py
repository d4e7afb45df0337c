"""Makes this folder's files. They stand for the first release, so only that may run it:

git worktree add ../release 0648dc1
../release/run python tests/released/make.py ../release
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import readings
import surface
from gnuradio import tlblock
from readings import FOLDER, command


def make_channels(scratch):
    rng = np.random.default_rng(2010)
    harmonics = rng.normal(size=(5, 4, 2)) @ [0.02, 0.02j]
    harmonics[2] += [0.1, 0.8, 0.3j, -0.1]
    metadata = {"noise": "quiet", "notes": ["50 Ω"]}
    line = tlblock.Channel.from_harmonics(
        harmonics, 2e6, center_frequency=3e6, delay=1, metadata=metadata
    )
    real = tlblock.Channel.from_harmonics(harmonics + harmonics[::-1].conj(), 4e5, 60, delay=0.5)
    for name, channel in {
        "fourier": line,
        "piecewise": real.in_basis(tlblock.PiecewiseBasis([0.1, 0.35, 0.8])),
        "wavelet": line.in_basis(tlblock.WaveletBasis([0, 1, 2, 5], "db2", 32)),
    }.items():
        channel.save(FOLDER / f"{name}.npz")
        tlblock.export_mat(channel, FOLDER / f"{name}.mat")
    probe, heard = scratch / "probe", scratch / "heard"
    command("sound", "--sink", probe, "--center-frequency", "3M")
    noise = "--noise", "cyclic", "--snr", 30
    command("emulate", "--channel", FOLDER / "fourier.npz", *noise, probe, heard)
    command("sound", "--source", heard, "--output", FOLDER / "sounded.npz")


def make_plans():
    for name in readings.PLANS + readings.LINK_PLANS:
        kind, scheme = Path(name).stem.split("-")
        sizes = (128, 32) if kind == "link" else (16, 4)
        # The link's smallest matrix is 70 kB, and there is one for each slot.
        slots = 1 if name == "link-eigenmodes.npz" else 3
        command(
            *("plan", FOLDER / "fourier.npz", "--scheme", scheme, "--snr", 22, "--slots", slots),
            *(("--link",) if kind == "link" else ()),
            *("--block-length", sizes[0], "--guard-length", sizes[1]),
            *(("--notch", "3.1M:3.2M") if scheme == "ofdm" else ()),
            *("--output", FOLDER / name),
        )


def make_recordings(scratch):
    for name, (options, size, length) in readings.RECORDINGS.items():
        samples = readings.transmit(scratch, options, size)
        with tlblock.RecordingWriter(FOLDER / name, sample_rate=None) as writer:
            writer.write(samples[:length])


def make_readings(scratch):
    groups = {
        **{name: readings.channel(name) for name in readings.CHANNELS},
        **{name: readings.plan(name) for name in readings.PLANS + readings.LINK_PLANS},
        **{f"tx {name}": readings.transmission(scratch, name) for name in readings.TRANSMISSIONS},
        "network": readings.network(),
        "probes": readings.probes(),
        "trainings": readings.trainings(),
    }
    readings.save(FOLDER, groups)


if __name__ == "__main__":
    checkout = Path(sys.argv[1]).resolve()
    if FOLDER.is_relative_to(checkout) or not Path(tlblock.__file__).is_relative_to(checkout):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        make_channels(Path(folder))
        make_plans()
        make_recordings(folder)
        make_readings(folder)
    surface.save(FOLDER, checkout / "grc")
