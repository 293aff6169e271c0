"""Measure speed as ratios to baselines in the same run, and draw the scaling plot.

`make bench` runs this. It rewrites the tables and the figure of the performance page.
Give the titles of some tables to measure only those.
"""

import os
import platform
import sys
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from differences import against_sva, many_features
from events import (
    events_in_awkward_series,
    events_in_long_series,
    events_in_short_series,
)
from fdr import control_fdr, control_fdr_growth
from first_call import first_call
from maximum import max_t_against_dunnett, max_t_growth
from selection import against_susie, many_columns
from series import fitted_covariances, higher_orders
from timing import (
    BLOCK,
    PRIOR,
    STRUCTURES,
    bh_seconds,
    bsd_by_inversion,
    compare,
    duration,
    fair_seconds,
    one_draw,
    peak_bytes,
    seconds,
)

import bsdlib

OUTPUT = Path(__file__).parents[2] / "book" / "measured"


def bsd_seconds(x, cov, prior=PRIOR, repeats=5):
    return seconds(lambda: bsdlib.bsd(x, cov, **prior), repeats)


def dense_call():
    prior, matrix = {**PRIOR, "signal_prob": 0.1}, bsdlib.AR1(2000, 0.7).to_dense()
    x = one_draw(matrix, prior)
    ours, case = (
        bsd_seconds(x, matrix, prior),
        "Matrix, n = 2,000, p = 0.1, with checks",
    )
    yield compare(
        case, ours, "`numpy.linalg.inv`", fair_seconds(lambda: np.linalg.inv(matrix))
    )
    twice = 2 * fair_seconds(lambda: np.linalg.cholesky(matrix))
    yield compare("The same", ours, "two `numpy.linalg.cholesky`", twice)
    fitting = bsd_seconds(x, matrix, {})
    yield compare("The same, fitting the prior", fitting, "a given prior", ours)
    peak = peak_bytes(lambda: bsdlib.bsd(x, matrix, **prior))
    size = f"the matrix: {matrix.nbytes / 1e6:.0f} MB"
    yield (
        "The same, memory",
        f"{peak / 1e6:.0f} MB",
        size,
        f"{peak / matrix.nbytes:.2f}",
    )


def inversion_at_each_stage():
    prior, matrix = {**PRIOR, "signal_prob": 0.1}, bsdlib.AR1(1000, 0.7).to_dense()
    x, case = one_draw(matrix, prior), "Matrix, n = 1,000, p = 0.1, with checks"
    slow = fair_seconds(lambda: bsd_by_inversion(x, matrix, **prior), 1)
    yield compare(case, bsd_seconds(x, matrix, prior), "one inversion a stage", slow)


def reused_dense():
    cov = bsdlib.Dense(bsdlib.AR1(200, 0.7).to_dense())
    x = one_draw(cov)
    checks = seconds(
        lambda: bsdlib._stepping.problem.read_problem(x, cov, "raise"), 500
    )
    call = bsd_seconds(x, cov, repeats=500)
    yield compare("Reused `Dense`, n = 200: the checks", checks, "the whole call", call)


def study():
    covs = {name: make(200) for name, make in STRUCTURES.items()}
    matrices = {name: cov.to_dense() for name, cov in covs.items()}
    probs = np.arange(0.01, 1, 0.05)
    slow = []
    for matrix in matrices.values():
        for p in probs:
            prior = {**PRIOR, "signal_prob": p}
            run = partial(bsd_by_inversion, one_draw(matrix, prior), matrix, **prior)
            # What `simulate` skips, since the prior rejects any x, is free here too.
            skipped = bsd_by_inversion(np.zeros(200), matrix, **prior).size == 0
            slow.append(0.0 if skipped else fair_seconds(run, 1))
    for kind, designs in (("structures", covs), ("matrices", matrices)):
        bsdlib.simulate(designs, probs, replicates=2)
        total = seconds(lambda d=designs: bsdlib.simulate(d, probs, progress=False), 1)
        case = f"The study on {kind} ({duration(total)} in all), each data set"
        yield compare(
            case, total / 160_000, "BSD by one inversion a stage", np.mean(slow)
        )


def large_structures():
    sizes, curves = 10 ** np.arange(3, 8), {}
    for name, make in STRUCTURES.items():
        for n in sizes:
            cov = make(n)
            x = one_draw(cov)
            curves.setdefault(name, []).append(bsd_seconds(x, cov))
            if name == "AR1":
                curves.setdefault("scipy's BH", []).append(bh_seconds(x))
            if n == 10**6:
                yield compare(
                    f"`{name}`, n = 10⁶", curves[name][-1], "scipy's BH", bh_seconds(x)
                )
                fitting = bsd_seconds(x, cov, {}, 3)
                yield compare(
                    "The same, fitting the prior", fitting, "scipy's BH", bh_seconds(x)
                )
        peak = peak_bytes(partial(bsdlib.bsd, x, cov)) / 1e9
        case = f"The same, n = 10⁷ ({peak:.2f} GB)"
        yield compare(case, bsd_seconds(x, cov, {}, 1), "n = 10⁶", fitting)
    blocks = np.tile(BLOCK, (10**5, 1, 1))
    building = seconds(lambda: bsdlib.BlockDiagonal(blocks))
    case = "Building that `BlockDiagonal`, n = 10⁶"
    yield compare(case, building, "scipy's BH", curves["scipy's BH"][-2])
    draw_scaling(sizes, curves)


def draw_scaling(sizes, curves):
    figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
    colours = iter(["#332288", "#882255", "#999933", "#661100"])
    markers = iter("<>dp")
    for name, times in curves.items():
        style = bsdlib.procedure_style("BH") | {"linestyle": "--"}
        if name in STRUCTURES:
            style = {"color": next(colours), "marker": next(markers)}
        ax.loglog(sizes, times, label=name, **style)
    ax.set(xlabel="number of tests n", ylabel="seconds")
    ax.legend(frameon=False)
    ax.grid(alpha=0.25)
    figure.savefig(OUTPUT / "scaling.png", dpi=130)


def factor():
    n, prior = 10**5, {**PRIOR, "signal_prob": 0.016}
    own, loadings = np.ones(n), np.random.default_rng(1).normal(size=(n, 5))
    x = one_draw(bsdlib.Factor(own, loadings), prior)
    ours = seconds(lambda: bsdlib.bsd(x, bsdlib.Factor(own, loadings), **prior), 3)
    count = bsdlib.bsd(x, bsdlib.Factor(own, loadings), **prior).order.size
    matrix = bsdlib.Factor(own[:5000], loadings[:5000]).to_dense()
    dense = bsd_seconds(one_draw(matrix), matrix, repeats=2)
    case = f"`Factor`, rank 5, n = 10⁵, {count} rejections"
    yield compare(case, ours, "a matrix, n = 5,000", dense)


def worst_cases():
    """Everything is rejected, from one end of the chain to the other."""
    loadings = np.random.default_rng(1).normal(size=(20_000, 5))
    cases = {
        **{f"`{name}`": (make, 10**6) for name, make in STRUCTURES.items()},
        "`MA1` with ρ = −0.5": (lambda n: bsdlib.MA1(n, -0.5), 20_000),
        "`Factor`": (lambda n: bsdlib.Factor(np.ones(n), loadings[:n]), 20_000),
        "`Dense`": (lambda n: bsdlib.Dense(bsdlib.AR1(n, 0.7).to_dense()), 2000),
    }
    for name, (make, n) in cases.items():
        times = []
        for size in (n // 2, n):
            x = 100 * np.arange(1, size + 1) * (-1.0) ** np.arange(size)
            assert bsdlib.bsd(x, cov := make(size), **PRIOR).rejected.all()
            times.append(bsd_seconds(x, cov, repeats=2))
        yield compare(
            f"Worst case, {name}, n = {n:,}", times[1], "half that n", times[0]
        )


def posterior():
    cov, prior = STRUCTURES["AR1"](200), {**PRIOR, "signal_prob": 0.1}
    rows = bsdlib.draw(cov, 9, **prior)[0]

    def typical(task):
        return np.median([seconds(lambda x=x: task(x), 2) for x in rows])

    loops = (partial(bsd_by_inversion, x, cov.to_dense(), **prior) for x in rows)
    baseline = np.median([fair_seconds(loop) for loop in loops])
    for case, task in {
        "`posterior` by Gibbs": lambda x: bsdlib.posterior(x, cov, **prior),
        "`bsd`, fitting the prior": lambda x: bsdlib.bsd(x, cov),
    }.items():
        case += ", `AR1`, n = 200, p = 0.1"
        yield compare(case, typical(task), "BSD by one inversion a stage", baseline)


def hardware():
    processor = platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        names = [s for s in info.read_text().splitlines() if s.startswith("model name")]
        processor = names[0].split(": ")[1] if names else processor
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba")
    )
    return (
        f"Measured on {os.cpu_count()} cores ({processor}), with "
        f"{platform.system()}, Python {platform.python_version()}, {packages}."
    )


TABLES = {
    "BSD": (
        dense_call,
        inversion_at_each_stage,
        reused_dense,
        study,
        large_structures,
        factor,
        worst_cases,
        posterior,
    ),
    "Error rates": (
        control_fdr,
        control_fdr_growth,
        max_t_against_dunnett,
        max_t_growth,
    ),
    "Series": (
        fitted_covariances,
        higher_orders,
        events_in_short_series,
        events_in_awkward_series,
        events_in_long_series,
    ),
    "Tables of samples": (against_sva, many_features),
    "Regression": (against_susie, many_columns),
    "The first call": (first_call,),
}
HEADER = "| Case | bsdlib | Baseline | Ratio |", "|---|--:|---|--:|"


def main(chosen):
    """Each table has a file of its own, so that one can be measured again alone."""
    warnings.filterwarnings("ignore", "signals may be masking")
    for title in chosen or TABLES:
        lines = [f"### {title}", "", hardware(), "", *HEADER]
        for benchmark in TABLES[title]:
            for row in benchmark():
                lines.append(f"| {' | '.join(row)} |")
                print(lines[-1], flush=True)
        name = title.lower().replace(" ", "-")
        (OUTPUT / f"timings-{name}.md").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
