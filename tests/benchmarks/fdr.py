"""The cost of `control_fdr`: on small problems, and as the tests grow in number."""

from timing import STRUCTURES, bh_seconds, compare, one_draw, seconds

import bsdlib

SMALL_PRIOR = {"signal_prob": 0.06, "signal_var": 10.0}


def _mean_seconds(procedure, cov, rows, repeats):
    return seconds(lambda: [procedure(x, cov) for x in rows], repeats) / len(rows)


def _seconds_at(make, n, repeats):
    cov = make(n)
    x = one_draw(cov)
    return seconds(lambda: bsdlib.control_fdr(x, cov), repeats), x


def control_fdr():
    """Against `by`, which has the same guarantee. The cost varies with the data."""
    chain = bsdlib.AR1(200, 0.7)
    for name, cov in {
        "AR1": chain,
        "Intraclass": bsdlib.Intraclass(200, 0.5),
        "Dense": bsdlib.Dense(chain.to_dense()),
    }.items():
        rows = bsdlib.draw(cov, 50, **SMALL_PRIOR)[0]
        ours = _mean_seconds(bsdlib.control_fdr, cov, rows, 3)
        case = f"`control_fdr`, `{name}`, n = 200, p = 0.06"
        yield compare(case, ours, "`by`", _mean_seconds(bsdlib.by, cov, rows, 3))


def control_fdr_growth():
    structures = STRUCTURES | {"AR": lambda n: bsdlib.AR(n, [0.5, 0.3])}
    for name, make in structures.items():
        small, large = (_seconds_at(make, n, 2)[0] for n in (2000, 20_000))
        yield compare(f"`control_fdr`, `{name}`, n = 20,000", large, "n = 2,000", small)
    ours, x = _seconds_at(STRUCTURES["AR1"], 10**6, 1)
    yield compare("`control_fdr`, `AR1`, n = 10⁶", ours, "scipy's BH", bh_seconds(x))
