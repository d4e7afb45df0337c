"""One end of a two-way link, as a function from samples to samples. Its only clock is their count."""

from __future__ import annotations

import math
import random
from typing import Any

import numpy as np

from ..link.format2.attempts import Reception
from ..link.format2.demodulator import Demodulator
from ..link.format2.payload import capacity
from ..link.format2.receiver import Receiver
from ..link.format2.setup import framing_for
from ..link.fragments import PLANNED, Fragment
from ..link.settings import LinkSettings
from ..modem import ldpc
from ..support import checks
from .plans import ROBUST, Plans
from .session import Remarks, Session
from .tone_map import GROUPS, SLOTS
from .turns import HOLD, Turns

# Flags: answer this; make your next frame a probe; and do so at once.
_ASK, _PROBE, _BLIND = 1, 2, 4
# Two probes then hold the four mains cycles that a map needs, less their preambles.
_PROBE_CYCLES = 2.1


class Station:
    """`latency` is the longest time from this end's output to the peer's input, or back.

    Attributes:
        step: the samples to give `process` at a time.
        delivered: PDUs that have arrived. Its owner empties it, as it does `session.lost`.
    """

    def __init__(
        self, settings: LinkSettings, latency: float = 0.0, seed: int | None = None
    ) -> None:
        if settings.plan:
            raise ValueError("a two-way link makes its own plans")
        self._settings, self._rate = settings, settings.sample_rate
        self._robust = framing_for(settings)[0]
        self._grid = grid = self._robust.grid
        if not capacity(ROBUST[1], ROBUST[0] * int(grid.is_data.sum())):
            raise ValueError(
                f"{len(grid.tones)} tones are too few for the robust mode; widen the band"
            )
        self._latency = round(checks.number("latency", latency, 0, 2) * self._rate)
        self._dice = random.Random(seed)
        self.session = Session(lambda: self._dice.getrandbits(32))
        self.delivered: list[bytes] = []
        self.step = 1 << round(math.log2(min(max(HOLD * self._rate, 256), 1 << 15)))
        self._counts = dict.fromkeys(("bytes_received", "frames", "frames_lost", "plans"), 0)
        self._start(first_plan=1)

    def restart(self) -> None:
        """For a new stream of samples. What is queued or on its way is kept."""
        self._start(self._plans.watch.next_plan)

    def _start(self, first_plan: int) -> None:
        demodulator = Demodulator(self._robust)
        demodulator.wants_shares = True
        self._receiver = Receiver(
            demodulator,
            self._rate,
            lambda header: header.message in self._names,
            self._settings.nominal_mains,
        )
        slot = self._latency + self._receiver.delay + 2 * self.step
        self._turns = Turns(self._rate, slot, self._latency + self.step, self._dice)
        self._plans = Plans(self._settings, demodulator, 4 * slot, first_plan)
        self._unread: list[np.ndarray] = []
        self._outgoing = np.zeros(0, np.complex64)
        self._names = [self.session.name]
        self._peer_flags = 0

    def process(self, samples: np.ndarray) -> np.ndarray:
        """What to send while the next as many samples come in."""
        turns = self._turns
        # Its own echo would only cost time. One that comes later is known by its header.
        is_sending = turns.now < turns.sending_until - self.step
        self._unread.append(np.zeros_like(samples) if is_sending else samples)
        turns.now += len(samples)
        if sum(map(len, self._unread)) >= self._receiver.wanted:
            found, self._unread = self._receiver.feed(np.concatenate(self._unread)), []
            for each in found:
                self._hear(each)
        if turns.take(self._receiver.covered.stop + self._grid.zeros, self._has_news):
            self._outgoing = self._compose()
        out, self._outgoing = np.split(self._outgoing, [len(samples)])
        silence = len(samples) - len(out)
        return np.concatenate([out, np.zeros(silence, np.complex64)]) if silence else out

    @property
    def _has_news(self) -> bool:
        """That the peer must answer."""
        has_data = self.session.has_bytes or self.session.is_unconfirmed
        return has_data or bool(self._plans.unsent or self._peer_flags & _BLIND)

    def _hear(self, found: Reception) -> None:
        session, plans, header = self.session, self._plans, found.header
        words = [share for share in found.shares if share is not None]
        self._counts["frames" if found.data is not None else "frames_lost"] += 1
        if words and session.meet(header.message):
            self._names, self._peer_flags = [*self._names[-1:], session.name], 0
            plans.forget_line()
        if header.message != session.peer:
            return
        heard = session.hear(header.sequence, words)
        plans.watch.add(found, found.start / self._grid.period)
        if heard:
            self._peer_flags = heard.remarks.flags
            self.delivered += heard.pdus
            self._counts["bytes_received"] += sum(map(len, heard.pdus))
            self._counts["plans"] += plans.hear(heard)
        self._turns.heard(
            is_understood=heard is not None,
            is_asked=bool(self._peer_flags & _ASK),
            brought_pdus=bool(heard and heard.pdus),
        )
        if session.is_known:
            plans.make_if_due()

    def _compose(self) -> np.ndarray:
        session, turns, plans, watch = self.session, self._turns, self._plans, self._plans.watch
        framing, longest = plans.begin_frame(session.frame, turns.now, not turns.is_understood)
        is_mere_answer = turns.owes_answer and session.is_known and not self._has_news
        is_asking = not is_mere_answer or watch.is_blind
        flags = _ASK * is_asking | _PROBE * watch.needs_probe | _BLIND * watch.is_blind
        # The robust mode is slow, so its turns are short while a map is on its way or the line is in doubt.
        most = longest.room // ldpc.LENGTH
        most = most if longest.header.load == PLANNED else min(most, 1 if turns.timeouts else 3)
        size = capacity(longest.header.rate, ldpc.LENGTH)

        remarks = Remarks(flags, watch.oldest_plan, plans.held)
        words = session.compose(size, most, remarks, plans.unsent.pack() if plans.unsent else b"")
        data = words[0] if len(words) == 1 else b"".join(word.ljust(size, b"\0") for word in words)
        blocks = 0
        if self._peer_flags & _PROBE:
            blocks = math.ceil(_PROBE_CYCLES * 2**24 / max(longest.header.advance, 1))
        _, cells = framing.encode(longest, Fragment(session.name, 0, len(data), data), blocks)
        samples = self._grid.blocks(cells).ravel()
        turns.sent(len(samples), is_asking)
        self._peer_flags = 0
        return samples

    def loading(self) -> np.ndarray:
        """The bits that it sends: a row for each slot of the mains, and a column for each group of tones."""
        valid = self._plans.valid(self._turns.now)
        return valid.bits if valid else np.zeros((SLOTS, GROUPS), np.uint8)

    def status(self) -> dict[str, Any]:
        grid, valid = self._grid, self._plans.valid(self._turns.now)
        load, rate = (float(valid.bits.mean()), valid.rate) if valid else ROBUST
        share = capacity(rate, ldpc.LENGTH) * 8 / ldpc.LENGTH
        is_connected = self.session.is_known and self._turns.peer_is_there
        bits_a_block = load * share * grid.is_data.mean() * len(grid.tones)
        return self._counts | {
            "connected": is_connected,
            "rate_bps": is_connected * bits_a_block * self._rate / grid.period,
            "snr_db": self._plans.watch.snr_db,
            "mains_hz": self._plans.watch.mains_hz,
            "codewords": self.session.codewords,
            "retries": self.session.retries,
        }
