"""What is read from each stored file: by the release in make.py, and by today's code in tests."""

import contextlib
import hashlib
import io
import json
from pathlib import Path

import numpy as np
from gnuradio import tlblock
from gnuradio.tlblock.cli.main import main

FOLDER = Path(__file__).parent
BASES = ("fourier", "piecewise", "wavelet")
CHANNELS = [*(f"{basis}.{kind}" for basis in BASES for kind in ("npz", "mat")), "sounded.npz"]
PLANS = [f"plan-{scheme}.npz" for scheme in ("single", "dfe", "ofdm", "eigenmodes")]
LINK_PLANS = [f"link-{scheme}.npz" for scheme in ("single", "ofdm", "eigenmodes")]
MODULATIONS = ("bpsk", "qpsk", "16qam", "64qam", "256qam", "1024qam")
SHORT_BLOCKS = ("--block-length", 128, "--guard-length", 16)
#: The options of `tx`.
TRANSMISSIONS = {
    "default": (),
    **{name: ("--modulation", name) for name in MODULATIONS if name != "qpsk"},
    "short-repeated": (*SHORT_BLOCKS, "--repeat", 2, "--sample-rate", "1M"),
    **{name: ("--plan", FOLDER / name) for name in LINK_PLANS},
}
#: A transmission's first two frames: the options of both ends, the bytes, and the samples.
RECORDINGS = {
    "frames.cs8": ((), 2500, 68_000),
    "frames-planned.cs8": (("--plan", FOLDER / "link-ofdm.npz"), 1500, 35_000),
}
# A transmission is megabytes long. A prime stride, shorter than a default block, visits every
# such block and every place in one.
STRIDE = 499
PHASES = np.array([0, 0.13, 0.4, 0.77])


def payload(size):
    return hashlib.shake_128(b"released").digest(size)


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main([*map(str, arguments), "--json"])
    assert status == 0, printed.getvalue()
    return json.loads(printed.getvalue())


def transmit(scratch, options, size=30_000):
    file, recording = Path(scratch, "payload"), Path(scratch, "sent.cf32")
    file.write_bytes(payload(size))
    command("tx", file, "--sink", recording, *options)
    return np.fromfile(recording, np.complex64)


def fields(source, names):
    return {name: getattr(source, name) for name in names.split()}


def channel(name):
    line = tlblock.load_channel(FOLDER / name)
    return {
        **fields(line, "sample_rate mains_hz center_frequency delay is_real"),
        "basis": type(line.basis).__name__,
        "metadata": hashlib.sha256(json.dumps(line.metadata, sort_keys=True).encode()).hexdigest(),
        "taps": line.taps(PHASES),
        "noise_db": 10 * np.log10(tlblock.Noise.of(line).spectra(4, 8)),
    }


def network():
    wiring = tlblock.Network.load(FOLDER / "network.yml")
    rates = fields(wiring, "sample_rate mains_hz center_frequency")
    found = {**rates, "response": wiring.response(np.linspace(2.2e6, 3.8e6, 9), PHASES)}
    # One by one, so that a loud component hides no other.
    for index, component in enumerate(wiring.metadata["noise"]):
        found[f"noise {index}"] = tlblock.Noise(component, **rates).spectra(8, 8)
    return found


def plan(name):
    loaded = tlblock.Plan.load(FOLDER / name)
    found = fields(loaded, "sample_rate mains_hz target_ber snr_db bit_rate is_for_link")
    found |= fields(loaded, "scheme_name block_length guard_length bits power")
    if loaded.scheme.tones is not None:
        found["tones"] = loaded.scheme.tones
    if loaded.scheme.matrices is not None:
        found["matrices"] = np.ravel(loaded.scheme.matrices)[::37]
    return found


def transmission(scratch, name):
    samples = transmit(scratch, TRANSMISSIONS[name])
    return {"length": len(samples), "samples": samples[::STRIDE]}


def probes():
    found = {f"{rate:g}": tlblock.sounding_probe(rate) for rate in (1e6, 2e6, 4e6, 8e6, 20e6)}
    return found | {"period 64": tlblock.sounding_probe(2e6, 64)}


def trainings():
    found = {}
    for name, training in {
        "default": tlblock.Training(16, 4),
        "real": tlblock.Training(24, 7, 5, groups=9, real=True, seed=3),
    }.items():
        found[f"{name} pattern"] = training.is_training
        found[f"{name} symbols"] = training.symbols
    return found


def save(folder, groups):
    flat = {f"{group}:{key}": value for group in groups for key, value in groups[group].items()}
    np.savez_compressed(folder / "readings.npz", **flat)
