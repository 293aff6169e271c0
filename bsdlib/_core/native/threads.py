"""Run compiled work on all cores, and keep Ctrl-C working meanwhile."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np

from bsdlib._core.types import Bools

T = TypeVar("T")

_LIMITING = threading.RLock()  # Limits that overlapped could restore each other's.


def core_count() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)


@cache
def _thread_pools() -> Any:
    """To find them takes milliseconds, as long as a short task."""
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS's idle threads slow tasks that fill every core, or make many small calls."""
    with _LIMITING, _thread_pools().limit(limits=1, user_api="blas"):
        yield


class Pool(ThreadPoolExecutor):
    """A thread for each core. It also serves a caller that outlives the main thread."""

    def __init__(self) -> None:
        super().__init__(core_count())

    def submit(
        self, task: Callable[..., T], /, *args: Any, **options: Any
    ) -> Future[T]:
        try:
            return super().submit(task, *args, **options)
        except RuntimeError as error:
            if "interpreter shutdown" not in str(error):
                raise
        done: Future[T] = Future()
        done.set_result(task(*args, **options))
        return done


def run_in_threads(tasks: Sequence[Callable[[Bools], T]]) -> list[T]:
    """Run the tasks while this thread waits, ready for a KeyboardInterrupt.

    Compiled code never looks at signals. Each task is therefore given a flag,
    `halt[0]`, which is set when the caller has gone and the work may be dropped.
    A LAPACK call cannot be dropped: it ends in the background, and Python waits for
    it before exiting.
    """
    halt = np.zeros(1, dtype=bool)
    pool = Pool()
    try:
        futures = [pool.submit(task, halt) for task in tasks]
        for future in futures:  # One by one, since there may be thousands.
            while wait([future], timeout=0.1).not_done:
                pass  # Without a timeout, Windows would not deliver Ctrl-C.
        return [future.result() for future in futures]
    finally:
        halt[0] = True
        pool.shutdown(wait=False, cancel_futures=True)


def run_interruptibly(task: Callable[[Bools], T], size: int) -> T:
    """Run one task on a problem of `size` tests; a small one needs no thread."""
    if size < 1000:
        return task(np.zeros(1, dtype=bool))
    return run_in_threads([task])[0]
