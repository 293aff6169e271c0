"""What a newcomer waits for: a first answer, a first compilation, and a small call.

Each is timed in a new process with an empty cache, in CPU time. Given the path of
another checkout, this script also compares the last two with that one's.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import compare

ROOT = Path(__file__).parents[2]
TARGET = "the target, 3 × `import bsdlib` + 1\u00a0s"
README = (
    "x, cov = [1.2, 0.9, -1.6, 1.1, 1.0], Intraclass(5, rho=0.8); "
    "bsd(x, cov); control_fdr(x, cov, alpha=0.1)"
)
DATA = """
rng, prior = np.random.default_rng(0), dict(signal_prob=0.1, signal_var=10)
matrix = 0.5 ** np.abs(np.subtract.outer(range(36), range(36)))
noise = rng.normal(size=(100, 36)) @ np.linalg.cholesky(matrix).T
means = 4.0 * (np.arange(36) % 12 == 5)
x, y, many = noise[0] + means, noise @ means / 8 + rng.normal(size=100), 10**5
long = rng.normal(size=many) + 6.0 * (np.arange(many) % 100 == 0)
"""
ON_36_TESTS = {
    "bsd": "bsd(x, matrix)",
    "bsd with df": "bsd(x, matrix, df=10)",
    "bsd_hierarchical": "bsd_hierarchical(x, matrix, signal_vars=[4, 16])",
    "mrd": "mrd(x, matrix)",
    "chen_sarkar": "chen_sarkar(x, matrix, **prior)",
    "posterior": "posterior(x, matrix)",
    "control_fdr": "control_fdr(x, matrix)",
    "control_fwer": "control_fwer(x, matrix)",
    "max_t": "max_t(x, matrix)",
    "select_variables": "select_variables(noise, y)",
    "find_events": "find_events(x)",
    "fit_covariance": "bsd(x, fit_covariance(x))",
    "estimate_covariance": "bsd(x, estimate_covariance(noise))",
    "diagnose": "diagnose(x, matrix)",
}
SCRIPT = """
import time, timeit, warnings
start = time.process_time()
from bsdlib import *
importing = time.process_time() - start
import numpy as np
warnings.simplefilter("ignore")
{data}
{setup}
times = timeit.repeat({call!r}, "", time.process_time, {repeats}, 1, globals())
print(importing, min(times))
"""


def in_new_process(call, setup="", repeats=1, checkout=ROOT):
    """The seconds that the import takes, and the least that the call does."""
    script = SCRIPT.format(data=DATA, setup=setup, call=call, repeats=repeats)
    with tempfile.TemporaryDirectory() as cache:
        # Idle threads of linear algebra would count as CPU time.
        settings = {"NUMBA_CACHE_DIR": cache, "OPENBLAS_NUM_THREADS": "1"}
        output = subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | settings, cwd=checkout
        )
    return tuple(map(float, output.split()))


def first_answers():
    """Counting the import, a ratio below 1 is an answer within 3 imports plus 1 s."""
    rows = {}
    for name, call in {"README": README, **ON_36_TESTS}.items():
        importing, calling = in_new_process(call)
        rows[name] = importing + calling, TARGET, 3 * importing + 1
    yield compare("Empty cache: the README's example", *rows.pop("README"))
    slowest = max(rows, key=lambda name: rows[name][0] / rows[name][2])
    case = f"The same, 36 tests: the slowest of {len(rows)} calls, `{slowest}`"
    yield compare(case, *rows[slowest])


def compiling(checkout=ROOT):
    return in_new_process("bsd(long, AR1(many, 0.3))", checkout=checkout)


def small_call(checkout=ROOT):
    """Thousands of calls, of which the first few lead to compiling."""
    setup = "cov = AR1(36, 0.5)"
    return in_new_process("bsd(x, cov)", setup, 3000, checkout)[1]


def first_call():
    yield from first_answers()
    importing, calling = compiling()
    case = "Empty cache: `bsd` on `AR1`, n = 10⁵, which compiles"
    yield compare(case, calling, "`import bsdlib`", importing)
    setup = "from scipy import special, stats"
    call = "stats.false_discovery_control(2 * special.ndtr(-abs(x)))"
    case = "Compiled: `bsd` on `AR1`, n = 36, fitting the prior"
    yield compare(case, small_call(), "scipy's BH", in_new_process(call, setup, 500)[1])


def against(other):
    yield compare("A call that compiles", compiling()[1], other, compiling(other)[1])
    yield compare("A small call, compiled", small_call(), other, small_call(other))


if __name__ == "__main__":
    for row in against(sys.argv[1]) if sys.argv[1:] else first_call():
        print(*row, sep=" | ", flush=True)
