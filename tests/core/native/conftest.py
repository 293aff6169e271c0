import pytest
from numba.core import event

from bsdlib._core.native import jit


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """With an empty cache: a function that counts new compilations of `total`."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(jit, "_KERNELS", {})  # A reload must not renew the real ones.
    with event.install_recorder("numba:compile") as recorder:

        def count():
            started = [e.data["dispatcher"] for _, e in recorder.buffer if e.is_start]
            recorder.buffer.clear()
            return sum(each.py_func.__name__ == "total" for each in started)

        yield count
