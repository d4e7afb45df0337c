"""Keeps BLAS on one thread: on many small matrices its threads only wait for each other."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_users = 0
_restore = ExitStack()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The setting belongs to the process, so the last thread to leave restores it."""
    global _users
    with _lock:
        if not _users:
            _restore.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _restore.close()


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (it may bring its own BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
