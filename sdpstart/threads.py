"""Keep BLAS to one thread where the matrices are too small to share."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from sdpstart.problem import Problem

_SHARED_ORDER = 600  # below this, waking a second thread costs more than it saves

_lock = threading.Lock()
_holders = 0
_restore: list[tuple[Any, int]] = []


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def blas_threads_for(problem: Problem) -> Iterator[None]:
    """The setting is global, so the last of several concurrent callers puts it back."""
    global _holders
    orders = [batch.size for batch, _ in problem.cone.batches if batch.degree > batch.count]
    if max([problem.m // 3, *orders]) >= _SHARED_ORDER:
        yield
        return
    with _lock:
        if _holders == 0:
            _restore[:] = [(lib, n) for lib in _libraries() if (n := lib.num_threads) > 1]
            for library, _ in _restore:
                library.set_num_threads(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                for library, count in _restore:
                    library.set_num_threads(count)
