"""What can only be seen from outside: imports, the disk cache and Ctrl-C."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import bsdlib


def python(script, **options):
    return subprocess.check_output([sys.executable, "-c", script], text=True, **options)


def test_importing_loads_no_plotting_code_and_compiles_nothing():
    script = """
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    import sys, bsdlib
print(len(compiled.buffer), "matplotlib" in sys.modules)
"""
    assert python(script).split() == ["0", "False"]


def test_importing_leaves_other_numba_code_alone():
    script = """
import collections, numba, bsdlib
from numba.extending import overload_method
Theirs = collections.namedtuple("Theirs", "residual load drop")
overload_method(numba.types.BaseNamedTuple, "post")(lambda self: lambda self: 1000)
total = numba.njit(lambda t: t.residual + t.load + t.drop + t.post())
print(total(Theirs(1, 20, 300)), total(Theirs(1, 20.0, 300)))
"""
    assert python(script).split() == ["1321", "1321.0"]


def test_first_calls_on_a_few_dozen_tests_compile_nothing(tmp_path):
    script = """
import bsdlib, numpy as np
from numba.core import event
x, cov = 4.0 * (np.arange(30) % 9 == 0) + np.cos(np.arange(30)), bsdlib.AR1(30, 0.3)
with event.install_recorder("numba:compile") as compiled:
    found = [bsdlib.bsd(x, c).order.tolist() for c in (cov, cov.to_dense())]
print(len(compiled.buffer), found[0] == found[1] != [])
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert python(script, env=environment).split() == ["0", "True"]


def test_a_thread_may_outlive_the_main_one():
    script = """
import threading, bsdlib, numpy as np
def later():
    threading.main_thread().join()
    cov = bsdlib.AR1(1000, 0.5)
    print(bsdlib.mrd(9.0 * (np.arange(1000) == 7), cov).order)
    print(len(bsdlib.simulate({0: bsdlib.AR1(5, 0.5)}, [0.1], replicates=2)) > 0)
threading.Thread(target=later).start()
"""
    assert python(script).split() == ["[7]", "True"]


def test_a_damaged_installation_still_imports_and_compiles(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(bsdlib.__file__).parent, tmp_path / "bsdlib", ignore=ignored)
    (tmp_path / "bsdlib" / ".#lock.py").symlink_to("nowhere")  # As Emacs leaves.
    script = """
from numba.core import caching
del caching.FunctionCache._impl_class
import bsdlib, numpy
bsdlib._native.interpreter.PATIENCE = 0
print(bsdlib._native.jit.entry(numpy.array([3.0]), 5))
"""
    assert python(script, cwd=tmp_path).split() == ["3.0"]
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "call",
    [
        "bsdlib.mrd(1e3 * np.arange(n) * (-1) ** np.arange(n), bsdlib.MA1(n, -0.5))",
        "bsdlib.posterior(np.ones(n), bsdlib.AR1(n, 0.7), **prior)",
        "bsdlib.simulate({0: bsdlib.AR1(200, 0.7)}, [0.5], replicates=n**2)",
    ],
    ids=["step-down", "Gibbs", "simulate"],
)
def test_ctrl_c_ends_a_long_call(call):
    script = f"""
import signal, numpy as np, bsdlib
signal.signal(signal.SIGINT, signal.default_int_handler)
bsdlib._native.interpreter.PATIENCE = 0
prior = dict(signal_prob=0.1, signal_var=10)
n = 22
{call}
n = 10**6
print("compiled", flush=True)
try:
    {call}
except KeyboardInterrupt:
    print("interrupted")
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "compiled\n"
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            child.kill()
