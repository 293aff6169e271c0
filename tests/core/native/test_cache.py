"""The disk cache, with a fresh import standing for each process."""

import importlib
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest

from bsdlib._core.native import jit
from bsdlib._core.native.cache import _Entry

SOURCES = {
    "toy_constants": "SCALE = 1\nSHIFT = 0\n",
    "toy_callee": """
from typing import NamedTuple
import toy_constants
from toy_constants import SCALE
from bsdlib._core.native.jit import kernel

@kernel
def scaled(value):
    return SCALE * value + toy_constants.SHIFT

class Pair(NamedTuple):
    a: float
    b: float

    @kernel
    def both(self):
        return self.a + self.b

@kernel
def unrelated():
    return 0
""",
    "toy_caller": """
from toy_callee import scaled
from bsdlib._core.native.jit import kernel

@kernel
def total(pair):
    return scaled(pair.both())
""",
}
EDITS = {  # Each turns the total of 1 and 2 into 6.
    "callee": ("SCALE * value", "2 * SCALE * value"),
    "method": ("self.a + self.b", "4 * self.a + self.b"),
    "constant": ("SCALE = 1", "SCALE = 2"),
    "attribute": ("SHIFT = 0", "SHIFT = 3"),
}
each_edit = pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)


class Package:
    def __init__(self, folder):
        self.folder = folder

    def write(self, edit=("", "")):
        for name, source in SOURCES.items():
            (self.folder / f"{name}.py").write_text(source.replace(*edit))

    def forget(self):
        jit._KERNELS.clear()
        importlib.invalidate_caches()
        for name in SOURCES:
            sys.modules.pop(name, None)

    def total(self, a=1, b=2):
        pair = importlib.import_module("toy_callee").Pair(a, b)
        return importlib.import_module("toy_caller").total(pair)

    def run(self):
        self.forget()
        return [self.total(), self.total(1.5, 2.5)]


@pytest.fixture
def toy(tmp_path, monkeypatch, compiled):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    package = Package(tmp_path)
    package.write()
    yield package
    package.forget()


@each_edit
def test_the_cache_is_reused_but_notices_an_edit(toy, compiled, edit):
    assert (toy.total(), compiled()) == (3, 1)
    toy.write(("return 0", "return 1"))
    toy.forget()
    assert (toy.total(), compiled()) == (3, 0)
    toy.write(edit)
    toy.forget()
    assert (toy.total(), compiled()) == (6, 1)


@each_edit
def test_a_reload_reaches_callers_and_leaves_the_cache_true(toy, edit):
    assert toy.total() == 3
    toy.write(edit)
    for name in ("toy_constants", "toy_callee"):
        importlib.reload(sys.modules[name])
    assert toy.total() == 6
    toy.write()
    assert toy.run() == [3, 4]


def test_a_changed_zip_is_compiled_again(toy, tmp_path, monkeypatch):
    archive = tmp_path / "toy.zip"
    for edit, expected in ((("", ""), 3), (EDITS["callee"], 6)):
        with zipfile.ZipFile(archive, "w") as file:
            for name, source in SOURCES.items():
                file.writestr(f"{name}.py", source.replace(*edit))
        monkeypatch.syspath_prepend(archive)
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
        toy.forget()
        assert toy.total() == expected
        assert "toy.zip" in sys.modules["toy_callee"].__file__


def swapped(paths):
    return [path.read_bytes() for path in reversed(paths)]


def truncated(paths):
    return [path.read_bytes()[:-100] for path in paths]


def altered(paths):
    return [
        path.read_bytes().replace(b"ELF", b"ELK").replace(b"BC", b"CB")
        for path in paths
    ]


@pytest.mark.parametrize("damage", [swapped, truncated, altered, lambda _: [b"", b""]])
def test_a_bad_entry_is_compiled_again_and_replaced(toy, compiled, tmp_path, damage):
    assert (toy.run(), compiled()) == ([3, 4], 2)
    paths = sorted(tmp_path.rglob("*.nbc"))
    for path, content in zip(paths, damage(paths), strict=True):
        path.write_bytes(content)
    assert (toy.run(), compiled()) == ([3, 4], 2)
    assert (toy.run(), compiled()) == ([3, 4], 0)


@pytest.mark.parametrize("target", ["pathlib.Path.write_bytes", "os.makedirs"])
def test_a_disk_that_refuses_costs_only_time(toy, compiled, monkeypatch, target):
    def refuse(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr(target, refuse)
    for _ in range(2):
        assert (toy.run(), compiled()) == ([3, 4], 2)


def test_a_folder_that_fails_later_costs_only_time(toy, tmp_path, monkeypatch):
    monkeypatch.setattr("bsdlib._core.native.interpreter.PATIENCE", 1.0)
    assert toy.total() == 3
    (tmp_path / "cache").rename(tmp_path / "moved")
    (tmp_path / "cache").touch()
    monkeypatch.setattr("bsdlib._core.native.interpreter.PATIENCE", 0)
    assert toy.total() == 3


def test_writers_in_lockstep_all_keep_their_entries(tmp_path, monkeypatch):
    keys, together, replace = ["a", "b", "b", "c"], Barrier(4), Path.replace

    def replace_together(draft, path):
        together.wait(timeout=30)
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", replace_together)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda k: _Entry(tmp_path / k).save(k, k.upper()), keys))
    assert [_Entry(tmp_path / key).load(key) for key in "abcd"] == [*"ABC", None]
    assert len(list(tmp_path.iterdir())) == 3
