"""The cost of `find_differences`: against sva with limma, and as the features grow."""

import time
from functools import partial

import limma
import numpy as np
from threadpoolctl import threadpool_limits
from timing import compare, peak_bytes

import bsdlib


def _table(samples, features):
    """Five common factors, and a difference in one feature of twenty."""
    rng, groups = np.random.default_rng(1), np.arange(samples) % 2
    Y = rng.normal(size=(samples, 5)) @ rng.normal(0, 0.5, (5, features))
    Y += rng.normal(size=Y.shape)
    effects = rng.normal(0, 9 / np.sqrt(samples), features // 20)
    Y[:, : effects.size] += np.outer(groups, effects)
    return Y, groups


def _seconds(table):
    """Of processor time on one thread, as R's are: the best of three."""
    times = []
    with threadpool_limits(1):
        for _ in range(3):
            start = time.process_time()
            bsdlib.find_differences(*table)
            times.append(time.process_time() - start)
    return min(times)


def against_sva():
    """There are no rows without R, limma and sva."""
    if not (versions := limma.versions()):
        return
    table = _table(100, 20_000)
    case, ours = "`find_differences`, 100 × 20,000", _seconds(table)
    yield compare(case, ours, versions, limma.fit([table], with_sva=True)[0].seconds)
    yield compare(case, ours, "limma alone", limma.fit([table])[0].seconds)


def many_features():
    wide, narrow = _table(24, 1_000_000), _table(24, 100_000)
    case = "`find_differences`, 24 × 1,000,000"
    yield compare(case, _seconds(wide), "100,000 features", _seconds(narrow))
    peak = peak_bytes(partial(bsdlib.find_differences, *wide)) / 1e6
    size = wide[0].nbytes / 1e6
    baseline = f"the table: {size:.0f} MB"
    yield "The same, memory", f"{peak:.0f} MB", baseline, f"{peak / size:.2f}"


if __name__ == "__main__":
    for row in (*against_sva(), *many_features()):
        print(*row, sep=" | ")
