"""The processes behind `--jobs`."""

from __future__ import annotations

import multiprocessing
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from sdpstart.batch import file_weight, map_in_chunks


def map_files(
    function: Callable[[str], Any], files: Sequence[str], jobs: int
) -> Generator[tuple[int, Any], None, None]:
    """Each index with `function` of its file, or the exception it met, as they finish."""
    left, workers = list(range(len(files))), min(jobs, len(files))
    while left:
        lost = {}
        with _pool(workers) as pool:
            chosen = [files[k] for k in left]
            # A lone worker takes single files in turn, so the first one lost is what killed it.
            weights = [file_weight(file) if workers > 1 else 2**62 for file in chosen]
            for k, outcome in map_in_chunks(function, chosen, weights, pool):
                if isinstance(outcome, BrokenExecutor):
                    lost[left[k]] = outcome
                else:
                    yield left[k], outcome
        left = sorted(lost)
        if left and workers == 1:
            culprit = left.pop(0)
            yield culprit, lost[culprit]
        workers = 1


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    # Spawned, because forking a process that has threads can deadlock.
    context = multiprocessing.get_context("spawn")
    before = set(multiprocessing.active_children())
    pool = _Pool(workers, context, initializer=_follow_parent)
    try:
        yield pool
    except BaseException:
        for child in set(multiprocessing.active_children()) - before:
            child.terminate()
        raise
    finally:
        pool.shutdown()


class _Pool(ProcessPoolExecutor):
    """Ctrl-C reaches the workers too. They inherit it blocked, so only we answer it."""

    def submit(self, *arguments: Any, **keywords: Any) -> Any:
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(*arguments, **keywords)
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(*arguments, **keywords)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch(parent: Any) -> None:
        parent.join()
        signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()
