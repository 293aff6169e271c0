"""Send a function and its data to each Dask worker once, not with every task."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import Any

from distributed import Client, WorkerPlugin, get_worker
from distributed.protocol import pickle


class _Holder(WorkerPlugin):
    """Unlike scattered data, a plugin also reaches workers that start or restart.

    A worker cannot start if it cannot unpickle a plugin. So the function travels as
    bytes, and one that a worker cannot load fails only in its own tasks.
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._pickled = pickle.dumps(function)

    @cached_property
    def function(self) -> Callable[[Any], Any]:
        return pickle.loads(self._pickled)


def _call_held(name: str, task: Any) -> Any:
    holder = get_worker().plugins[name]
    assert isinstance(holder, _Holder)
    return holder.function(task)


@contextmanager
def held_by_workers(
    function: Callable[[Any], Any], client: Client
) -> Iterator[Callable[[Any], Any]]:
    """A small stand-in for `function`, for use in tasks."""
    # Dask would replay the outcome of an equal task, even an exception. Under a new
    # name, no task equals one of an earlier call.
    name = f"bsdlib-{uuid.uuid4().hex}"
    holder = _Holder(function)
    try:
        client.register_plugin(holder, name=name)  # It stays even if this fails.
        yield partial(_call_held, name)
    finally:
        # The scheduler forgets it first. Then any worker that never had it objects.
        if client.status == "running":
            with suppress(KeyError, ValueError):
                client.unregister_worker_plugin(name)
