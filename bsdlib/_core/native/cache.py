"""A disk cache of machine code that several processes can fill at once.

numba lists a function's signatures in one index, trusts the files that it names, and
goes by the date of the source. Here a function has one signature and one file, with a
checksum, and its name shows any edit. A cache that fails costs time, never the result.
"""

import contextlib
import hashlib
import os
import pickle
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class _Entry:
    def __init__(self, path: Path) -> None:
        self._path = path

    def exists(self) -> bool:
        return os.path.exists(self._path)  # Unlike the method of Path, it never raises.

    def load(self, key: Any) -> Any:
        """The code, or None if it is absent or bad. It is then compiled afresh."""
        try:
            stored = self._path.read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if self._checksum(payload) != checksum:
                return None
            stored_key, code = pickle.loads(payload)
        except Exception:  # Unpickling can raise anything, as when a class has moved.
            return None
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        payload = dumps((key, code))
        draft = self._path.with_suffix(f".{uuid.uuid4().hex[:8]}.nbc")
        try:
            draft.write_bytes(self._checksum(payload) + payload)
            draft.replace(self._path)
        finally:
            draft.unlink(missing_ok=True)

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._path.name.encode() + payload).digest()


class _Cache(FunctionCache):
    def save_overload(self, signature: Any, code: Any) -> None:
        with contextlib.suppress(OSError, pickle.PicklingError):
            super().save_overload(signature, code)


def attach_cache(dispatcher: Any) -> Callable[[], bool]:
    """Give it a cache if possible. Returns a test of whether its code is on disk."""
    function = dispatcher.py_func
    name = function.__qualname__.replace("<locals>.", "")  # Windows forbids < and >.
    try:
        cache = _Cache(function)
        entry = _Entry(Path(cache.cache_path, f"{name}.nbc"))
        usable = hasattr(cache, "_cache_file") and hasattr(dispatcher, "_cache")
    except Exception:  # No folder can be written to, or numba has changed.
        usable = False
    if not usable:
        return lambda: False
    cache._cache_file, dispatcher._cache = entry, cache
    return entry.exists
