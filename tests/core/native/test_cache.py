"""The disk cache. A kernel that is defined again stands for one of a new process."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bsdlib
from bsdlib._core.native import machine_code
from bsdlib._core.native.jit import kernel


def totals():
    @kernel
    def total(a, b):
        return a + b

    return [total(1, 2), total(1.5, 2.5)]


def test_each_signature_has_an_index_of_its_own(compiled, tmp_path):
    assert (totals(), compiled()) == ([3, 4], 2)
    assert (totals(), compiled()) == ([3, 4], 0)
    assert len(list(tmp_path.rglob("*.nbi"))) == 2


@pytest.mark.parametrize("kept", [0, 100])
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
def test_a_truncated_file_costs_only_time(compiled, tmp_path, files, kept):
    assert (totals(), compiled()) == ([3, 4], 2)
    for path in tmp_path.rglob(files):
        path.write_bytes(path.read_bytes()[:kept])
    assert (totals(), compiled()) == ([3, 4], 2)


@pytest.mark.parametrize("target", ["os.replace", "os.makedirs"])
def test_a_disk_that_refuses_costs_only_time(compiled, monkeypatch, target):
    def refuse(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr(target, refuse)
    assert totals() == totals() == [3, 4]


def test_nothing_is_stored_once_the_source_has_changed(compiled, tmp_path, monkeypatch):
    monkeypatch.setattr(machine_code, "_source_digest", lambda: "edited")
    assert (totals(), compiled()) == ([3, 4], 2)
    assert not list(tmp_path.rglob("*.nbc"))


CALLEE = """
from bsdlib._core.native.jit import kernel

@kernel
def scaled(value):
    return {factor} * value
"""
CALLER = """
from bsdlib._core.native.jit import long_kernel
from bsdlib.callee import scaled

@long_kernel
def total(value):
    return scaled(value) + 1
"""


@pytest.mark.slow
def test_an_edit_to_a_callee_in_another_file_is_noticed(tmp_path):
    source, ignored = Path(bsdlib.__file__).parent, shutil.ignore_patterns("*.nb?")
    package = shutil.copytree(source, tmp_path / "bsdlib", ignore=ignored)
    (package / ".#lock.py").symlink_to("nowhere")  # As Emacs leaves.
    (package / "caller.py").write_text(CALLER)
    command = [sys.executable, "-c", "from bsdlib.caller import *; print(total(1))"]
    for factor in (2, 30):
        (package / "callee.py").write_text(CALLEE.format(factor=factor))
        assert int(subprocess.check_output(command, cwd=tmp_path)) == factor + 1
    assert len(list(package.rglob("*.nbc"))) == 2
