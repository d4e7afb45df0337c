"""What is read from each of the second release's files: by it in make.py, and by today's code."""

import hashlib
import json
from pathlib import Path

import numpy as np
from gnuradio import tlblock

from .. import readings as first
from ..readings import MODULATIONS, PHASES, command, payload

FOLDER = Path(__file__).parent
MATRICES = ("matrix-fourier.npz", "matrix-piecewise.npz")
REAL_PLANS = ("real-single.npz", "real-ofdm.npz", "real-eigenmodes.npz")
CODED_PLANS = ("coded.npz", "coded-notched.npz", "coded-passband.npz")
NOISES = ("noise-surveyed.yml", "noise-trace.yml")
CODE_RATES = ("1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "4/5", "5/6", "8/9")
_CODED = ("--frame-format", 2)
_BAND = ("--band", "2.7M:3.5M", "--center-frequency", "3M")
_PASSBAND = ("--sample-rate", "1M", "--center-frequency", "200k", "--bandwidth", "150k")
#: The kind of recording, and the options of `tx`.
TRANSMISSIONS = {
    **{name: ("cf32", *_CODED, "--modulation", name) for name in MODULATIONS},
    **{
        rate: ("cf32", *_CODED, "--modulation", "16qam", "--code-rate", rate) for rate in CODE_RATES
    },
    "band": ("cf32", *_CODED, *_BAND),
    "fast": ("cf32", *_CODED, "--sample-rate", "20M", "--mains", 60),
    "short-repeated": ("cf32", *_CODED, *first.SHORT_BLOCKS, "--repeat", 2),
    "real": ("f32", *_CODED, *_PASSBAND),
    "coded.npz": ("cf32", "--plan", FOLDER / "coded.npz"),
    "coded-notched.npz": ("cf32", "--plan", FOLDER / "coded-notched.npz"),
    "coded-passband.npz": ("f32", "--plan", FOLDER / "coded-passband.npz"),
}
#: Whole transmissions: the options of both ends, and the bytes.
RECORDINGS = {
    "band.cs8": ((*_CODED, *_BAND), 300),
    "notched.cs8": (("--plan", FOLDER / "coded-notched.npz"), 1500),
    "passband.s8": (("--plan", FOLDER / "coded-passband.npz"), 1000),
}
# Of each transmission, spread evenly over it.
_SAMPLES_KEPT = 251


def _noise_db(noise):
    return 10 * np.log10(np.einsum("sbaa->sba", noise.covariances(4, 4)).real)


def matrix(name):
    line = tlblock.load_matrix(FOLDER / name)
    names = "sample_rate mains_hz center_frequency delay is_real receivers transmitters"
    found = {
        **first.fields(line, names),
        "basis": type(line.basis).__name__,
        "metadata": hashlib.sha256(json.dumps(line.metadata, sort_keys=True).encode()).hexdigest(),
        "taps": line.taps(PHASES),
        "noise_db": _noise_db(tlblock.MatrixNoise(line)),
    }
    return found | ({"appliances": line.appliances.taps(PHASES)} if line.appliances else {})


def network():
    wiring = tlblock.Network.load(FOLDER / "network.yml")
    frequencies = np.linspace(2.2e6, 3.8e6, 5)
    return {
        **first.fields(wiring, "sample_rate mains_hz center_frequency"),
        "responses": wiring.response_matrix(frequencies, PHASES),
        "between the ends": wiring.response(frequencies, PHASES),
        "impedances": wiring.port_impedances(frequencies, PHASES),
    }


def plan(name):
    loaded = tlblock.Plan.load(FOLDER / name)
    kind = first.fields(loaded, "frame_format is_real") | {"code_rate": str(loaded.code_rate)}
    return first.plan(FOLDER / name) | kind


def noise(name):
    loaded = tlblock.Noise(str(FOLDER / name), 2e6, center_frequency=3e6)
    return {"spectra_db": 10 * np.log10(loaded.spectra(8, 32))}


def transmit(scratch, recording, options, size):
    file = Path(scratch, "payload")
    file.write_bytes(payload(size))
    command("tx", file, "--sink", recording, *options)


def transmission(scratch, name):
    kind, *options = TRANSMISSIONS[name]
    recording = Path(scratch, f"sent.{kind}")
    transmit(scratch, recording, options, 60_000)
    samples = np.fromfile(recording, np.complex64 if kind == "cf32" else np.float32)
    stride = len(samples) // _SAMPLES_KEPT | 1
    return {"length": len(samples), "samples": samples[::stride]}
