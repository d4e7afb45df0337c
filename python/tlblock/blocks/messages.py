"""Channels and mains phase as tags and messages."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt

from .. import _native
from ..estimation import Estimate
from ..model.channel import Channel, require_channel
from ..model.step_bases import PiecewiseBasis, StepBasis
from .stage import Batch, make_tag

_SCALARS = ("sample_rate", "mains_hz", "center_frequency", "delay")


def channel_to_pmt(channel: Channel, **numbers: float) -> Any:
    """The message that the "channel" ports take; `numbers` adds keys such as noise_variance."""
    basis, rows, entries = require_channel(channel).basis, channel.coefficients, {}
    if isinstance(basis, StepBasis):
        rows = basis.levels(rows)
        entries["edges"] = pmt.init_f64vector(len(basis.edges), basis.edges.tolist())
    values = rows.ravel().tolist()
    entries |= {
        "coefficients": pmt.init_c64vector(len(values), values),
        "memory": pmt.from_long(channel.memory),
        **{name: pmt.from_double(getattr(channel, name)) for name in _SCALARS},
        **{name: pmt.from_double(value) for name, value in numbers.items()},
    }
    message = pmt.make_dict()
    for key, value in entries.items():
        message = pmt.dict_add(message, pmt.intern(key), value)
    return message


def estimate_to_pmt(estimate: Estimate, sample: int, with_noise: bool = True) -> Any:
    numbers = {"predicted_mse": estimate.predicted_mse, "sample": float(sample)}
    if with_noise:
        numbers["noise_variance"] = estimate.noise_variance
    return channel_to_pmt(estimate.channel, **numbers)


def channel_from_pmt(message: Any) -> Channel:
    """The channel in an estimator's message or tag."""

    def entry(key: str) -> Any:
        if not (pmt.is_dict(message) and pmt.dict_has_key(message, pmt.intern(key))):
            raise ValueError(f"a channel message must be a dictionary with the key {key!r}")
        return pmt.dict_ref(message, pmt.intern(key), pmt.PMT_NIL)

    rows = np.reshape(
        pmt.c64vector_elements(entry("coefficients")), (-1, pmt.to_long(entry("memory")) + 1)
    )
    scalars = {name: pmt.to_double(entry(name)) for name in _SCALARS}
    if not pmt.dict_has_key(message, pmt.intern("edges")):
        return Channel.from_harmonics(rows, **scalars)
    basis = PiecewiseBasis(pmt.f64vector_elements(entry("edges")))
    return Channel.from_snapshots(rows, phases=basis.centers, basis=basis, **scalars)


def mains_tag(offset: int, phase: float, mains_hz: float) -> Any:
    value = pmt.make_tuple(pmt.from_double(phase), pmt.from_double(mains_hz))
    return make_tag(offset, "mains_phase", value)


def read_mains_tag(tag: Any) -> tuple[float, float]:
    return pmt.to_double(pmt.tuple_ref(tag.value, 0)), pmt.to_double(pmt.tuple_ref(tag.value, 1))


class MainsTimeline:
    """A stage's mains clock, kept in step with the tags exactly as the C++ blocks keep theirs."""

    def __init__(self, sample_rate: float, mains_hz: float, phase: float) -> None:
        self._clock = _native.mains_clock(sample_rate, mains_hz, phase)
        self._follower = _native.mains_follower()

    def pieces(self, batch: Batch) -> Iterator[tuple[slice, float, float]]:
        """The stretches of a batch between changes, each with its first phase and frequency."""
        start, timing = 0, self._timing(batch.first)
        for tag in batch.tags:
            if self._follower.follow(tag, tag.offset, self._clock):
                stop = tag.offset - batch.first
                if stop > start:
                    yield slice(start, stop), *timing
                start, timing = stop, self._timing(tag.offset)
        if len(batch.samples) > start:
            yield slice(start, len(batch.samples)), *timing

    def _timing(self, sample: int) -> tuple[float, float]:
        return self._clock.phase(sample), self._clock.mains_hz()
