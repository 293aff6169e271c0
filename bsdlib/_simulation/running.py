"""Feed tasks to an executor, with bounded memory."""

import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

from bsdlib._core.native.threads import Pool, core_count

T = TypeVar("T")
_QUEUED_ON_A_CLUSTER = 512


def _sent_ahead(
    function: Callable[[Any], T], executor: Any
) -> AbstractContextManager[Callable[[Any], T]]:
    client: Any = getattr(executor, "_client", executor)
    if not isinstance(client, getattr(sys.modules.get("distributed"), "Client", ())):
        return nullcontext(function)
    from bsdlib._simulation.cluster import held_by_workers

    return held_by_workers(function, client)


def map_in_order(
    function: Callable[[Any], T], tasks: Iterable[Any], executor: Executor | None
) -> Generator[T, None, None]:
    """Like `Executor.map`, which however would submit every task at once.

    Large data belongs in `function`, which goes to each Dask worker only once.
    """
    pool = executor or Pool()
    most = _QUEUED_ON_A_CLUSTER if executor else 4 * core_count()
    queued: deque[Future[T]] = deque()
    with _sent_ahead(function, executor) as sent:
        try:
            for task in tasks:
                queued.append(pool.submit(sent, task))
                if len(queued) >= most:
                    yield queued.popleft().result()
            while queued:
                yield queued.popleft().result()
        finally:
            for future in queued:
                future.cancel()
            if pool is not executor:
                pool.shutdown(wait=False)
