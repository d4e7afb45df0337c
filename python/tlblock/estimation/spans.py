"""Choosing the lags that a line's taps need, by what spans of them explain."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cache

#: The first and the last lag, counted from the earliest that is searched.
Span = tuple[int, int]


class SpanSearch:
    """`explained(first, last)` is the energy that a fit with those lags explains.

    Each lag adds `unknowns`, each of which explains `noise` by chance. Up to `slack` may be lost.
    """

    def __init__(
        self,
        explained: Callable[[int, int], float],
        unknowns: int,
        noise: float,
        slack: float = 0.0,
    ) -> None:
        self._explained, self._unknowns = cache(explained), unknowns
        self._noise, self._slack = noise, slack

    def is_as_good(self, span: Span, other: Span) -> bool:
        """Whether `other` explains no more than the noise in the lags that it adds."""
        shared = max(min(span[1], other[1]) - max(span[0], other[0]) + 1, 0)
        added = (other[1] - other[0] + 1 - shared) * self._unknowns
        # Five standard deviations, for real samples.
        chance = added + 7 * math.sqrt(added) + 5
        return (
            self._explained(*other) - self._explained(*span) <= chance * self._noise + self._slack
        )

    def around(self, center: int, last: int) -> Span:
        """The shortest span near `center` that does as well as all the lags up to `last`."""

        def span(radius: int) -> Span:
            return max(center - radius, 0), min(center + radius, last)

        radius = bisect_left(range(last), True, key=lambda r: self.is_as_good(span(r), (0, last)))
        first = self.first(*span(radius))
        return first, self.last(first, span(radius)[1])

    def first(self, first: int, last: int) -> int:
        """The latest start that does as well as this one."""
        return first + bisect_left(
            range(first + 1, last + 1),
            True,
            key=lambda at: not self.is_as_good((at, last), (first, last)),
        )

    def last(self, first: int, last: int) -> int:
        """The earliest end that does as well as this one."""
        return first + bisect_left(
            range(first, last), True, key=lambda at: self.is_as_good((first, at), (first, last))
        )
