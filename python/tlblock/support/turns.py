"""Threads that take turns in Python, and run side by side only in long kernels.

NumPy lets go of the interpreter in every small step. Two threads then hand it to and fro dozens of
times a millisecond, and each hand-over wakes a core. With turns, it changes hands only at a kernel.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_turn, _own = threading.Lock(), threading.local()


def in_turn(
    action: Callable[_Arguments, _Result], *given: _Arguments.args, **named: _Arguments.kwargs
) -> _Result:
    with _turn:
        _own.has_turn = True
        try:
            return action(*given, **named)
        finally:
            _own.has_turn = False


def aside(
    action: Callable[_Arguments, _Result], *given: _Arguments.args, **named: _Arguments.kwargs
) -> _Result:
    """For a kernel, or a wait, during which another thread may have the turn."""
    if not getattr(_own, "has_turn", False):
        return action(*given, **named)
    _own.has_turn = False
    _turn.release()
    try:
        return action(*given, **named)
    finally:
        _turn.acquire()
        _own.has_turn = True
