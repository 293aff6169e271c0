"""Compile a kernel for one signature, and keep the result on disk.

numba's cache overlooks an edit to a callee in another file, and two processes that add
signatures to one function can mix them up. So each signature is compiled as a function
of its own, whose name holds a digest of the whole package's source.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from functools import cached_property
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import numba

from bsdlib._core.native.interpreter import copy_of
from bsdlib._core.native.progress import notice

OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "forceinline": True,  # Or each call would copy a tuple of array descriptors.
    "_nrt": False,  # Kernels allocate nothing, so they need no reference counts.
    "no_cfunc_wrapper": True,
}
_NOTICE = "bsdlib is compiling. This takes a few seconds, the first time only."


def _sources(folder: Traversable) -> Iterator[bytes]:
    for path in sorted(folder.iterdir(), key=str):
        if path.name.endswith(".py") and path.is_file():
            yield path.read_bytes()
        elif path.name != "__pycache__" and path.is_dir():
            yield from _sources(path)


def _source_digest() -> str:
    return hashlib.sha256(b"".join(_sources(resources.files("bsdlib")))).hexdigest()


_IMPORTED_SOURCE = _source_digest()


class MachineCode:
    def __init__(
        self, function: Any, options: dict[str, Any], signature: tuple[Any, ...]
    ) -> None:
        self._plain, self._options = copy_of(function), options
        self._signature = signature
        key = repr((_IMPORTED_SOURCE, numba.__version__, signature)).encode()
        digest = hashlib.sha256(key).hexdigest()[:20]
        self._plain.__qualname__ = f"{function.__name__}_{digest}"
        self.seconds_without = 0.0  # Spent on interpreting instead.
        self.exists = self._is_on_disk()

    def _is_on_disk(self) -> bool:
        if numba.config.DISABLE_JIT:
            return False
        try:
            folder = numba.njit(cache=True)(self._plain).stats.cache_path
            return any(Path(folder).glob(f"*.{self._plain.__qualname__}-*"))
        except (OSError, RuntimeError):  # No folder can be written to.
            return False

    @cached_property
    def function(self) -> Callable[..., Any]:
        # After an edit, the code in memory may be that of neither digest.
        can_cache = _source_digest() == _IMPORTED_SOURCE
        with notice("" if self.exists else _NOTICE):
            try:
                compiled = self._compile(cache=can_cache)
            except (OSError, RuntimeError, EOFError, pickle.UnpicklingError):
                compiled = self._compile(cache=False)  # A bad cache costs only time.
        self.exists = True
        return compiled

    def _compile(self, cache: bool) -> Callable[..., Any]:
        return numba.njit([self._signature], cache=cache, **self._options)(self._plain)
