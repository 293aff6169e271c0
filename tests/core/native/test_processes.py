"""What can only be seen from outside: imports, the disk cache and Ctrl-C."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import pytest

pytestmark = pytest.mark.slow


def python(script, **options):
    return subprocess.check_output([sys.executable, "-c", script], text=True, **options)


@pytest.fixture(scope="module")
def newcomer(tmp_path_factory):
    """What one process with an empty cache finds. The tests share its import."""
    script = """
import collections, json, sys, threading
import numba, numpy as np
from numba.core import event
from numba.extending import overload_method

found = {}
with event.install_recorder("numba:compile") as compiled:
    import bsdlib
    bsdlib._core.native.jit.PATIENCE = 60  # However busy the machine is.
    found["import"] = len(compiled.buffer), "matplotlib" in sys.modules
    five = [1.2, 0.9, -1.6, 1.1, 1.0], bsdlib.Intraclass(5, 0.8)
    x = 4.0 * (np.arange(30) % 9 == 0) + np.cos(np.arange(30))
    chain = bsdlib.AR1(30, 0.3)
    for name in ("bsd", "mrd", "control_fdr", "control_fwer", "max_t"):
        for problem in (five, (x, chain), (x, chain.to_dense())):
            rejected = getattr(bsdlib, name)(*problem).rejected
        found[name] = len(compiled.buffer), bool(rejected.any())

Theirs = collections.namedtuple("Theirs", "residual load drop")
overload_method(numba.types.BaseNamedTuple, "post")(lambda self: lambda self: 1000)
total = numba.njit(lambda t: t.residual + t.load + t.drop + t.post())
found["theirs"] = total(Theirs(1, 20, 300)), total(Theirs(1, 20.5, 300))

def later():
    threading.main_thread().join()
    order = bsdlib.mrd(9.0 * (np.arange(1000) == 7), bsdlib.AR1(1000, 0.5)).order
    study = bsdlib.simulate({0: bsdlib.AR1(5, 0.5)}, [0.1], replicates=2)
    print(json.dumps(found | {"late thread": [order.tolist(), len(study) > 0]}))

threading.Thread(target=later).start()
"""
    cache = {"NUMBA_CACHE_DIR": str(tmp_path_factory.mktemp("cache"))}
    return json.loads(python(script, env=os.environ | cache))


def test_importing_loads_no_plotting_code_and_compiles_nothing(newcomer):
    assert newcomer["import"] == [0, False]


@pytest.mark.parametrize("name", ["bsd", "mrd", "control_fdr", "control_fwer", "max_t"])
def test_first_calls_on_a_few_dozen_tests_compile_nothing(newcomer, name):
    assert newcomer[name] == [0, True]


def test_other_numba_code_is_left_alone(newcomer):
    assert newcomer["theirs"] == [1321, 1321.5]


def test_a_thread_may_outlive_the_main_one(newcomer):
    assert newcomer["late thread"] == [[7], True]


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_ends_a_long_call():
    script = """
import signal, numpy as np, bsdlib
signal.signal(signal.SIGINT, signal.default_int_handler)
bsdlib._core.native.jit.PATIENCE = 0

def step_down(n):
    bsdlib.mrd(1e3 * np.arange(n) * (-1) ** np.arange(n), bsdlib.MA1(n, -0.5))

def gibbs(n):
    bsdlib.posterior(np.ones(n), bsdlib.AR1(n, 0.7), signal_prob=0.1, signal_var=10)

def study(n):
    bsdlib.simulate({0: bsdlib.AR1(200, 0.7)}, [0.5], replicates=n**2)

for call in (step_down, gibbs, study):
    call(22)
    try:
        print("compiled", flush=True)
        call(10**6)
    except KeyboardInterrupt:
        print("interrupted", call.__name__, flush=True)
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            for name in ("step_down", "gibbs", "study"):
                assert child.stdout.readline() == "compiled\n"
                time.sleep(1)
                child.send_signal(signal.SIGINT)
                deadline = threading.Timer(60, child.kill)
                deadline.start()
                answer = child.stdout.readline()
                deadline.cancel()
                assert answer == f"interrupted {name}\n"
            assert child.wait(timeout=60) == 0  # So no thread is still at work.
        finally:
            child.kill()
