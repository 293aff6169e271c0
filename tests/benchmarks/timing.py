"""What the benchmarks share: data, clocks, baselines, and the rows of the table."""

import time
import tracemalloc

import numpy as np
from scipy import special, stats
from threadpoolctl import threadpool_limits

import bsdlib
from bsdlib._core.native import jit

jit.PATIENCE = 0  # Time the compiled code, even if nothing is cached yet.
PRIOR = {"signal_prob": 0.05, "signal_var": 10.0}
BLOCK = bsdlib.Intraclass(10, 0.5).to_dense()
STRUCTURES = {
    "Intraclass": lambda n: bsdlib.Intraclass(n, 0.5),
    "AR1": lambda n: bsdlib.AR1(n, 0.7),
    "MA1": lambda n: bsdlib.MA1(n, -0.3),
    "BlockDiagonal": lambda n: bsdlib.BlockDiagonal(np.tile(BLOCK, (n // 10, 1, 1))),
}


def one_draw(cov, prior=PRIOR):
    return bsdlib.draw(cov, 1, **prior)[0][0]


def seconds(task, repeats=5):
    """The best of some runs. With more than one, compile time drops out."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        task()
        times.append(time.perf_counter() - start)
    return min(times)


def fair_seconds(task, repeats=3):
    """For a baseline: with one BLAS thread or with all, whichever is faster."""
    with threadpool_limits(1):
        single = seconds(task, repeats)
    return min(single, seconds(task, repeats))


def peak_bytes(task):
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def bh_seconds(x):
    return seconds(lambda: stats.false_discovery_control(2 * special.ndtr(-abs(x))), 3)


def bsd_by_inversion(x, matrix, signal_prob, signal_var):
    """The paper's algorithm as a plain numpy loop, without any checks of input."""
    left, log_odds = np.arange(x.size), special.logit(signal_prob)
    while left.size:
        precision = np.linalg.inv(matrix[left][:, left])
        inflation = 1 + signal_var * precision.diagonal()
        gain = signal_var * (precision @ x[left]) ** 2 / inflation - np.log(inflation)
        if log_odds + gain.max() / 2 <= 0:
            break
        left = np.delete(left, gain.argmax())
    return left


def duration(value):
    unit, scale = (
        ("s", 1) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    )
    return f"{float(f'{value * scale:.3g}'):g}\u00a0{unit}"


def compare(case, ours, baseline, theirs):
    ratio = ours / theirs
    shown = f"1/{1 / ratio:,.0f}" if ratio < 0.05 else f"{ratio:.2f}"
    return case, duration(ours), f"{baseline}: {duration(theirs)}", shown
