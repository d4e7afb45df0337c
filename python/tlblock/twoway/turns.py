"""When an end may send. Times are counted in samples."""

from __future__ import annotations

import math
import random

#: Seconds for whoever got a PDU to answer it in the same turn.
HOLD = 0.002
# Seconds between signs of life, and until the peer counts as gone: five or so of them missed.
_IDLE, _GONE = 0.35, 2.0
# Two ends that draw from this many slots meet again one time in eight; more would only idle.
_FIRST_BACKOFF, _MOST_BACKOFF = 4, 8
# The end that spoke last is the first to speak again, so that signs of life seldom collide.
_LISTENER_PATIENCE = 1.3


class Turns:
    """`slot` is how long the peer may take to notice a frame, and `reply` how much longer until
    its answer begins to arrive.

    Attributes:
        is_understood: whether the last exchange showed that the peer decodes this end.
        timeouts: answers in a row that did not come.
    """

    def __init__(self, sample_rate: float, slot: int, reply: int, dice: random.Random) -> None:
        self._rate, self._slot, self._reply, self._dice = sample_rate, slot, reply, dice
        self._hold = round(HOLD * sample_rate)
        self.now = self.sending_until = self.timeouts = 0
        self.owes_answer = self._awaits_answer = self.is_understood = False
        self._heard_at = -math.inf
        # When it may next send, and when it will even with nothing to say.
        self._free_at, self._idle_at = 0, self._backoff(_FIRST_BACKOFF)

    def _backoff(self, slots: int) -> int:
        return self._dice.randrange(slots) * self._slot + self._dice.randrange(self._slot // 4)

    def _next_idle(self, factor: float) -> int:
        wait = _IDLE * self._rate * factor * self._dice.uniform(0.8, 1.2)
        return self.now + 2 * self._slot + round(wait)

    @property
    def peer_is_there(self) -> bool:
        return self.now - self._heard_at < _GONE * self._rate + 4 * self._slot

    def heard(self, is_understood: bool, is_asked: bool, brought_pdus: bool) -> None:
        """A frame of the peer's has ended."""
        self._heard_at, self.is_understood = self.now, is_understood
        self._awaits_answer, self.timeouts = False, 0
        self.owes_answer = is_asked or not is_understood
        self._free_at = self.now + self._hold * brought_pdus
        self._idle_at = self._next_idle(_LISTENER_PATIENCE)

    def take(self, busy_until: int, has_news: bool) -> bool:
        """Whether to send now, on a line that carries a frame until then."""
        is_busy = busy_until > self.now and not self.owes_answer
        if is_busy or self.now < max(self._free_at, self.sending_until):
            return False
        if self._awaits_answer:
            # The frame or its answer is lost, or both ends spoke at once.
            self._awaits_answer = self.is_understood = False
            self.timeouts += 1
            backoff = self._backoff(min(1 << self.timeouts, _MOST_BACKOFF))
            self._free_at = self._idle_at = self.now + backoff
            return False
        return self.owes_answer or has_news or self.now >= self._idle_at

    def sent(self, length: int, is_asking: bool) -> None:
        """A frame of this length starts now."""
        self.sending_until = self.now + length
        self.owes_answer, self._awaits_answer = False, is_asking
        self._free_at = self.sending_until + self._slot + self._reply + self._hold
        self._idle_at = self._next_idle(1) + length
