"""The cost of `select_variables`: against susieR, and as the columns grow."""

import time
from functools import partial

import numpy as np
import susie
import traits
from threadpoolctl import threadpool_limits
from timing import compare, peak_bytes

import bsdlib


def _chain(columns, rng):
    return bsdlib.AR1(columns, 0.98).sample(600, rng)


def _mean_seconds(X, responses):
    """Of processor time on one thread, as susieR's are. The first pass compiles."""
    with threadpool_limits(1):
        for _ in range(2):
            start = time.process_time()
            for y in responses:
                bsdlib.select_variables(X, y)
        return (time.process_time() - start) / len(responses)


def against_susie():
    """There are no rows without R and susieR."""
    if not (version := susie.version()):
        return
    rng = np.random.default_rng(1)
    designs = {"a chain": _chain(1000, rng), "genotypes": susie.genotypes()}
    for name, X in designs.items():
        problems = [traits.clean(X, rng) for _ in range(20)]
        responses = [problem.y for problem in problems]
        theirs = np.mean([fit.seconds for fit in susie.fit("default", problems)])
        case = f"`select_variables`, {name}, {len(X)} × {X.shape[1]:,}"
        yield compare(case, _mean_seconds(X, responses), f"susieR {version}", theirs)


def many_columns():
    rng = np.random.default_rng(1)
    wide = _chain(100_000, rng)
    narrow = wide[:, :10_000].copy()
    responses = [traits.clean(narrow, rng).y for _ in range(3)]
    times = [_mean_seconds(X, responses) for X in (wide, narrow)]
    case = "`select_variables`, 600 × 100,000"
    yield compare(case, times[0], "10,000 columns", times[1])
    large, small = (
        peak_bytes(partial(bsdlib.select_variables, X, responses[0])) / 1e6
        for X in (wide, narrow)
    )
    baseline = f"10,000 columns: {small:.0f} MB"
    yield "The same, memory", f"{large:.0f} MB", baseline, f"{large / small:.2f}"


if __name__ == "__main__":
    for row in (*against_susie(), *many_columns()):
        print(*row, sep=" | ")
