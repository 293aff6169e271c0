import pytest
from numba.core import event


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """With an empty cache: a function that counts new compilations of `total`."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    with event.install_recorder("numba:compile") as recorder:

        def count():
            started = [e.data["dispatcher"] for _, e in recorder.buffer if e.is_start]
            recorder.buffer.clear()
            return sum(each.py_func.__name__ == "total" for each in started)

        yield count
