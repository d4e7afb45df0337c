"""The kinds of noise that a description can name; docs/noise.md lists their keys."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..support import checks
from .fields import Fields, at, items, quantity
from .presets import PRESETS
from .sources import Gaussian, Impulses, Source, Tone
from .spectra import Band, parse_spectrum, shaping_filter, squared_volts

#: Gives the source for a band, or None if nothing of it falls in the band.
Component = Callable[[Band], Source | None]

_KATAYAMA_TERMS = ((0.23, 0, 0), (1.38, -6, 1.91), (7.17, -35, 1.57e5))
_ENVELOPE_POINTS = 1 << 15
_MAX_COMPONENTS = 256
_MAX_IMPULSE_SAMPLES = 1 << 22
# An impulse's duration is the time in which it decays by 40 dB.
_NEPERS_PER_DURATION = np.log(100)


def _background(value: Any) -> Component:
    fields = Fields("background", value, type=..., spectrum="best")
    spectrum = fields.read("spectrum", parse_spectrum)
    return lambda band: Gaussian([shaping_filter(spectrum, band)])


def _katayama(value: Any) -> Component:
    default = {"level": -75, "decay": 1.2e-5}
    fields = Fields("katayama", value, type=..., spectrum=default, terms=_KATAYAMA_TERMS)
    spectrum = fields.read("spectrum", parse_spectrum)
    angles = 2 * np.pi * (np.arange(_ENVELOPE_POINTS) + 0.5) / _ENVELOPE_POINTS

    def term(item: Any) -> np.ndarray:
        size, degrees, power = items("a term (A, θ in degrees, n)", item, 3)
        sine = np.abs(np.sin(angles + np.radians(quantity("θ", degrees, "°"))))
        return quantity("A", size, "", 0, 1e12) * sine ** quantity("n", power, "", 0, 1e7)

    envelope = np.sqrt(sum(fields.each("terms", term)))
    return lambda band: Gaussian([shaping_filter(spectrum, band)], envelope=envelope)


def _repeats(value: Any) -> int:
    return checks.integer("repeats", quantity("repeats", value, ""), 1, 16)


def _regions(value: Any) -> Component:
    fields = Fields("regions", value, type=..., regions=..., repeats=2)
    repeats = fields.read("repeats", _repeats)

    def region(item: Any) -> tuple[float, Any]:
        own = Fields("a region", item, start=..., spectrum=...)
        start = own.quantity("start", "cycles", 0, 1 / repeats - 1e-9)
        return start, own.read("spectrum", parse_spectrum)

    regions = sorted(fields.each("regions", region), key=lambda pair: pair[0])
    checks.integer("the number of regions", len(regions), 1, _MAX_COMPONENTS)
    edges = np.add.outer(np.arange(repeats) / repeats, [start for start, _ in regions]).ravel()
    if np.any(np.diff(edges) == 0):
        raise ValueError("two regions have the same start")
    return lambda band: Gaussian([shaping_filter(s, band) for _, s in regions] * repeats, edges)


def _waveform(fields: Fields, amplitude: float, band: Band) -> np.ndarray:
    """A burst's flat envelope, or the part of a damped sinusoid that falls in the band."""
    duration, hertz = fields.quantity("duration", "s"), fields.quantity("frequency", "Hz")
    length = max(round(duration * band.sample_rate), 1)
    checks.integer("an impulse's length in samples", length, 1, _MAX_IMPULSE_SAMPLES)
    if hertz is None:
        return np.full(length, amplitude)
    lead = 16
    bins = 1 << (4 * (length + 2 * lead)).bit_length()
    s = _NEPERS_PER_DURATION / duration + 2j * np.pi * band.frequencies(bins)
    spectrum = amplitude * 2 * np.pi * hertz / (s**2 + (2 * np.pi * hertz) ** 2)
    # Fading out the outer tenth of the band keeps the waveform short.
    fade = np.sin(np.pi / 2 * np.clip((0.5 - np.abs(np.fft.fftfreq(bins))) * 20, 0, 1)) ** 2
    if not band.real:
        fade *= np.sqrt(2) * (band.frequencies(bins) > 0)
    samples = np.roll(np.fft.ifft(spectrum * fade), lead) * band.sample_rate
    return samples[: length * 3 // 2 + 2 * lead]


def _impulse_fields(name: str, value: Any, **more: Any) -> tuple[Fields, bool]:
    fields = Fields(name, value, type=..., amplitude=..., duration=..., frequency=None, **more)
    fields.quantity("duration", "s", 1e-12, 1)
    return fields, fields.quantity("frequency", "Hz", 1e-3) is None


def _volts(value: Any) -> float:
    return quantity("amplitude", value, "V", 1e-15, 1e6)


def _synchronous(value: Any) -> Component:
    fields, is_burst = _impulse_fields("synchronous", value, phases=...)
    phases = np.array(fields.each("phases", lambda item: quantity("phase", item, "cycles", 0, 1)))
    amplitude = fields.read("amplitude", _volts)
    return lambda band: Impulses(_waveform(fields, amplitude, band), is_burst, phases)


def _impulses(value: Any) -> Component:
    fields, is_burst = _impulse_fields("impulses", value, rate=...)
    rate = fields.quantity("rate", "Hz", 0, 10 / fields.quantity("duration", "s"))

    def limits(given: Any) -> list[float]:
        pair = items("amplitude", given, 2) if isinstance(given, (list, tuple)) else [given] * 2
        return sorted(map(_volts, pair))

    low, high = fields.read("amplitude", limits)
    return lambda band: Impulses(
        _waveform(fields, high, band),
        is_burst,
        rate=min(rate / band.sample_rate, 1.0),
        smallest_gain=low / high,
    )


def _interferer(value: Any) -> Component:
    fields = Fields("interferer", value, type=..., frequency=..., power=..., bandwidth=0)
    hertz, dbm = fields.quantity("frequency", "Hz"), fields.quantity("power", "dBm", -300, 100)
    bandwidth = fields.quantity("bandwidth", "Hz", 0)

    def source(band: Band) -> Source | None:
        offset = (hertz - band.center_frequency) / band.sample_rate
        if abs(offset) >= 0.5 + bandwidth / 2 / band.sample_rate:
            return None
        # No filter here resolves anything narrower.
        if bandwidth < band.sample_rate / 20_000:
            return Tone(offset, squared_volts(dbm), band.real)
        level = dbm - 10 * np.log10(bandwidth)
        taps = shaping_filter(lambda f: np.where(abs(f - hertz) < bandwidth / 2, level, -300), band)
        return Gaussian([taps])

    return source


_KINDS = {
    "background": _background,
    "katayama": _katayama,
    "regions": _regions,
    "synchronous": _synchronous,
    "impulses": _impulses,
    "interferer": _interferer,
}


def _parse_one(value: Any) -> list[Component]:
    if isinstance(value, str):
        return parse_noise(PRESETS[checks.choice("noise", value, PRESETS)])
    keys = {str(key).lower(): key for key in value} if isinstance(value, Mapping) else {}
    if "type" not in keys:
        raise ValueError(
            f"noise must be a preset's name or have a type ({', '.join(_KINDS)}), not {value!r:.80}"
        )
    with at(keys["type"]):
        kind = checks.choice("noise type", value[keys["type"]], _KINDS)
    return [_KINDS[kind](value)]


def parse_noise(description: Any) -> list[Component]:
    """From a preset's name, a component's mapping, or a list of either."""
    if not isinstance(description, (list, tuple)):
        return _parse_one(description)
    checks.integer("the number of noise components", len(description), 0, _MAX_COMPONENTS)
    components = []
    for index, item in enumerate(description):
        with at(index):
            components += _parse_one(item)
    return components
