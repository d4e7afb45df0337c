"""Frames decoded side by side, and delivered and learnt from in order.

A frame is told what the frames up to a fixed number before it have taught, however many threads
there are. So the threads change nothing but the time that it takes.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import numpy as np

from ...support.turns import aside, in_turn
from ...support.units import squared
from .attempts import Arrival, Attempt, Reception
from .demodulator import Demodulator
from .grid import PREAMBLE_BLOCKS, STAGGER
from .memory import LineMemory
from .noise_map import Heard

#: Frames that may be unfinished at once, and so the most threads that help.
IN_FLIGHT = 6
# Long frames are fewer, down to two, since they are that much later and their model older.
_SECONDS_IN_FLIGHT = 0.2
# Bounds the memory of frames that wait for the model, at some 100 MB.
_MOST_HELD_CELLS = 3 << 20
# In nats a cell. A noise map that costs this much, or 0.65 dB, is worse than one from pilots.
_WRONG_NOISE = 0.15
# A third gains nothing on a line that swings by 6 dB within a block.
_LOOKS_AGAIN = 2
# Each round of guesses takes out about half of the model's error.
_GUESSES = 4


class Schedule:
    """With `holds`, a frame that fails while the model is learnt waits for it, and those after it."""

    def __init__(
        self, demodulator: Demodulator, memory: LineMemory, threads: int, holds: bool
    ) -> None:
        self._demodulator, self._memory, self._holds = demodulator, memory, holds
        self._threads = min(threads, IN_FLIGHT)
        self._pool: ThreadPoolExecutor | None = None
        # Frames that may still come with a noise table from before the map last started over.
        self._misled = 0
        self._started: deque[tuple[Callable[[], Attempt], Future[Attempt] | None]] = deque()
        self._held: deque[Attempt] = deque()
        #: Its owner empties it.
        self.delivered: list[Reception] = []
        #: Whether the latest frame that it has finished was lost, so far.
        self.has_lost_last = False
        #: The samples in that frame's blocks, if the model could tell.
        self.period: float | None = None

    def add(self, arrival: Arrival, is_urgent: bool) -> None:
        """A frame that `is_urgent` is finished at once, after those before it."""
        seconds = arrival.times[-1] - arrival.times[0]
        while len(self._started) >= min(max(_SECONDS_IN_FLIGHT / seconds, 2), IN_FLIGHT):
            self._finish(self._oldest())
        demodulator = self._demodulator
        job = partial(
            demodulator.attempt,
            arrival,
            self._memory.recall(self._memory.is_learning),
            demodulator.noise.table,
        )
        future = None
        if self._threads > 1 and (self._started or not is_urgent):
            self._pool = self._pool or ThreadPoolExecutor(self._threads - 1, "tlblock frames")
            future = self._pool.submit(in_turn, job)
        self._started.append((job, future))
        # With no model at all, the frames that follow would each have to make their own.
        if is_urgent or self._memory.is_learning and not self._memory.model:
            self.catch_up()

    def _oldest(self) -> Attempt:
        """The caller is one of the threads: while it waits, it takes jobs that none has begun."""
        started = self._started
        for index, (job, future) in enumerate(tuple(started)):
            if index and (first := started[0][1]) and first.done():
                break
            if future is None or future.cancel():
                done: Future[Attempt] = Future()
                started[index] = job, done
                done.set_result(job())
        future = started.popleft()[1]
        assert future
        return future.result() if future.done() else aside(future.result)

    def catch_up(self) -> None:
        while self._started:
            self._finish(self._oldest())

    def end_run(self) -> None:
        """When no frame follows: delivers all, and lets the threads go."""
        self.catch_up()
        if self._held:
            self._memory.settle()
            self._retry(is_early=True)
            self._guess()
            self._release(may_wait=False)
        self.close()

    def close(self) -> None:
        if self._pool:
            aside(self._pool.shutdown, cancel_futures=True)
            self._pool = None

    def _finish(self, attempt: Attempt) -> None:
        memory = self._memory
        is_early, was_locked = memory.is_learning, memory.is_locked
        attempt = self._reconsidered(attempt, is_early)
        self.period, self._misled = None, self._misled - 1
        if choice := attempt.choice:
            self.period = choice.slip and attempt.arrival.clocks.period + choice.slip
            memory.learn(choice.best.look, attempt.told, choice.best.found)
            if memory.has_leakage and not was_locked:
                self._look_again([*self._held, attempt])
        if attempt.has_failed and self._relearns_noise(attempt):
            attempt = self._again(attempt, is_early)
        self._held.append(self._learnt(self._reconsidered(attempt, is_early)))
        self._retry(is_early)
        if is_early and not memory.is_learning:
            self._guess()
        self._release(may_wait=self._holds and memory.is_learning)

    def _look_again(self, attempts: list[Attempt]) -> None:
        """A first model is from pilots full of leakage, which it can then take out."""
        demodulator, memory = self._demodulator, self._memory
        for _ in range(_LOOKS_AGAIN):
            told, table = memory.recall(True), demodulator.noise.table
            again = [demodulator.estimate(each.arrival, told, table).choice for each in attempts]
            leaky = [(each.leaky[1], each.best.look) for each in again if each and each.leaky]
            memory.learn_again([fit for fit, _ in leaky], sum(look.seconds for _, look in leaky))

    def _retry(self, is_early: bool) -> None:
        held, version = self._held, None
        # One frame's data may teach the model enough for the next.
        while version != self._memory.version:
            version = self._memory.version
            for index, attempt in enumerate(tuple(held)):
                if attempt.has_failed:
                    held[index] = self._learnt(self._reconsidered(attempt, is_early))

    def _guess(self) -> None:
        """Pilots hardly show what changes within a block, and a plan may need that for its first
        frame. The decoder's guesses do, even if many are wrong."""
        for _ in range(_GUESSES * self._memory.lacks_data):
            guesses = [self._demodulator.guess(each) for each in self._held if each.has_failed]
            if not (any(guesses) and self._memory.lacks_data):
                return
            self._memory.learn_guesses([each for each in guesses if each])
            self._retry(is_early=True)

    def _release(self, may_wait: bool) -> None:
        held = self._held
        self.has_lost_last = held[-1].reception.data is None
        while held:
            cells = sum(each.arrival.cells.size for each in held)
            if may_wait and held[0].has_failed and cells < _MOST_HELD_CELLS:
                return
            first = held.popleft()
            if self._demodulator.is_patient and first.has_failed:
                first = self._learnt(self._again(first, is_early=False))
                self.has_lost_last = first.has_failed
            self.delivered.append(first.reception)

    def _reconsidered(self, attempt: Attempt, is_early: bool) -> Attempt:
        """Tried again, if the model has since learnt what the frame lacked."""
        told, memory = attempt.told, self._memory
        lacked_mains = memory.has_leakage and (not told.model or told.model.is_still)
        is_stale = told.version != memory.version and memory.is_locked
        is_worth = is_stale and (attempt.has_failed or lacked_mains)
        if not is_worth:
            return attempt
        again = self._again(attempt, is_early)
        before, after = attempt.reception.errors, again.reception.errors
        # A model that does worse than none must not teach the noise map its errors.
        return (
            attempt
            if before is not None and (after is None or after.mean() > before.mean())
            else again
        )

    def _again(self, attempt: Attempt, is_early: bool) -> Attempt:
        demodulator, told = self._demodulator, self._memory.recall(is_early)
        return demodulator.attempt(attempt.arrival, told, demodulator.noise.table, attempt.decoded)

    def _learnt(self, attempt: Attempt) -> Attempt:
        seconds = attempt.choice.best.look.seconds if attempt.choice else 0
        if attempt.heard:
            self._demodulator.noise.learn(attempt.heard, seconds)
        if attempt.seen:
            self._memory.learn_data(attempt.seen, seconds)
        return attempt

    def _relearns_noise(self, attempt: Attempt) -> bool:
        """Only frames that arrive teach the noise map, so a wrong one must yield to the pilots."""
        from scipy.ndimage import uniform_filter1d

        assert attempt.choice
        best, demodulator = attempt.choice.best, self._demodulator
        look, line = best.look, best.found.line
        pilots, table, slots = (
            demodulator.estimator.pilots,
            demodulator.noise.table,
            look.noise.slots,
        )
        width = min(map(len, demodulator.grid.combs))
        errors = squared(look.gains - pilots.take(line.gains))[:, :width] + np.float32(1e-30)
        ratios = errors * pilots.weights_by_slot(table.rows, slots)[:, :width]
        ratios /= ratios.mean(axis=1, keepdims=True)
        # The logarithm of an exponential has a mean of minus Euler's constant, and scatters by 0.8
        # once its own mean is divided out.
        cost = -np.log(ratios).mean() - np.euler_gamma + 1 / (2 * width)
        if cost < _WRONG_NOISE + 4 * 0.8 / ratios.size**0.5:
            return self._misled > 0
        tones = np.arange(len(demodulator.grid.tones))
        nearest = np.abs(pilots.columns[:, :width, None] - tones).argmin(axis=1)
        errors = uniform_filter1d(errors, 3, mode="nearest") * demodulator.grid.pilot_power
        spread = np.take_along_axis(errors, nearest[np.arange(len(errors)) % STAGGER], axis=1)
        self._misled = IN_FLIGHT + 1
        # Three pilots stand for the five tones that the map pools.
        demodulator.noise.start_over(
            Heard.of(slots[PREAMBLE_BLOCKS:], spread, np.float32(1), 3 / 5)
        )
        return True
