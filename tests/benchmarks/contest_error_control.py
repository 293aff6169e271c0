"""The power of `control_fdr` and `control_fwer` beside their rivals'. No R needed."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import linalg, stats
from stored import mean_and_error, plus_minus, ratio_and_error, store

import bsdlib
from bsdlib import AR1, Intraclass
from bsdlib._error_control.budgets import nodes
from bsdlib._error_control.lines import Group
from bsdlib._stepping.tails import Tails

FDR, FWER, SEED = 0.1, 0.05, 32
LEAST_POWER = 0.1  # Where BH finds less than this, a ratio to it says little.


def from_prior(cov, p, size, rng):
    return cov, *bsdlib.draw(cov, size, signal_prob=p, signal_var=10, rng=rng)


def adjacent(cov, count, mean, size, rng):
    """Equal means in the middle of the tests."""
    real = np.roll(np.arange(cov.n) < count, (cov.n - count) // 2)
    return cov, mean * real + cov.sample(size, rng), np.tile(real, (size, 1))


def at_random(matrix, size, rng):
    """Ten effects of three standard errors."""
    sd = np.sqrt(matrix.diagonal())
    cov = bsdlib.Dense(matrix / np.outer(sd, sd))
    real = rng.permuted(np.tile(np.arange(cov.n) < 10, (size, 1)), axis=1)
    return cov, 3 * real + cov.sample(size, rng), real


def play(procedures, cov, rows, real):
    """For each data set and procedure: the signals found, and the false fraction."""
    outcomes = {}
    for name, procedure in procedures.items():
        rejected = np.array([procedure(x, cov).rejected for x in rows])
        found, false = (rejected & real).sum(axis=1), (rejected & ~real).sum(axis=1)
        outcomes["found", name] = found
        outcomes["FDR", name] = false / (found + false).clip(1)
    return pd.DataFrame(outcomes)


def by_p_values(rng, df=None):
    return {
        "control_fdr": partial(bsdlib.control_fdr, alpha=FDR, df=df, rng=rng),
        "BY": partial(bsdlib.by, alpha=FDR, df=df),
        "BH": partial(bsdlib.bh, alpha=FDR, df=df),
    }


def over_bh(run, name="control_fdr"):
    return ratio_and_error(run["found", name], run["found", "BH"])


def keeps_its_rate(run):
    rate, error = mean_and_error(run["FDR", "control_fdr"])
    return rate < FDR + 3 * error


def wins(ratio, error):
    return ratio - 2 * error > 1


def loses(ratio, error):
    return ratio + 2 * error < 1


def table(runs, names, measure, digits=2):
    rows = [
        [design, *(plus_minus(*measure(run, name), digits) for name in names)]
        for design, run in runs.items()
    ]
    return pd.DataFrame(rows, columns=["Design", *names])


def known_scale(rng):
    chain, equal = AR1(200, 0.7), Intraclass(200, 0.5)
    designs = {
        "AR(1) 0.7, p = 0.06": from_prior(chain, 0.06, 400, rng),
        "AR(1) 0.7, p = 0.21": from_prior(chain, 0.21, 100, rng),
        "Intraclass 0.5, p = 0.06": from_prior(equal, 0.06, 250, rng),
        "Independent, p = 0.06": from_prior(AR1(200, 0), 0.06, 150, rng),
        "AR(1) 0.7, a run of 20": adjacent(chain, 20, 3, 150, rng),
        "AR(1) 0.7, a run of 5": adjacent(chain, 5, 3, 300, rng),
        "Intraclass 0.9, 120 signals": adjacent(Intraclass(200, 0.9), 120, 3, 200, rng),
    }
    runs = {}
    for name, (cov, rows, real) in designs.items():
        prior = {"signal_prob": real.mean(), "signal_var": 10}
        threshold = bsdlib.calibrate(cov, **prior, alpha=FDR)
        step_downs = {
            "MRD": partial(bsdlib.mrd, critical=bsdlib.gbs_constants(cov.n)),
            "BSD": partial(bsdlib.bsd, **prior, threshold=threshold),
        }
        runs[name] = play(by_p_values(rng) | step_downs, cov, rows, real)
    return runs


def estimated_scale(rng):
    """The kinds of design of Luo, Fithian and Lei, at a smaller size, and one more."""
    X, chain = rng.normal(size=(300, 100)), AR1(100, 0.5).to_dense()
    root = np.linalg.cholesky(chain)
    matrices = {
        "Random predictors": np.linalg.inv(X.T @ X),
        "One control": Intraclass(100, 0.5).to_dense(),
        "A control for every five": linalg.block_diag(*[np.eye(5) + 1] * 20),
        "AR(1) 0.5 coefficients": chain,
        "AR(1) 0.5 predictors": np.linalg.inv(root @ X.T @ X @ root.T),
    }
    designs = {name: (200, *at_random(m, 200, rng)) for name, m in matrices.items()}
    designs["dense"] = 50, *adjacent(Intraclass(200, 0.9), 120, 3, 400, rng)
    runs = {}
    for name, (df, cov, rows, real) in designs.items():
        scales = np.sqrt(rng.chisquare(df, (len(rows), 1)) / df)
        runs[name] = play(by_p_values(rng, df), cov, rows / scales, real)
    return runs


def worst_case(rng):
    """Screen a grid of designs, and measure the worst few again on fresh data."""
    covs = {f"intraclass {rho}": Intraclass(100, rho) for rho in (0.5, 0.9, 0.99)}
    covs |= {f"AR(1) {rho}": AR1(100, rho) for rho in (0.7, 0.95)}

    def run(name, count, mean, size):
        return play(by_p_values(rng), *adjacent(covs[name], count, mean, size, rng))

    grid, ratios = list(product(covs, (5, 60, 90), (1, 2))), {}
    for name, count, mean in grid:
        screen = run(name, count, mean, 100)
        if screen["found", "BH"].mean() >= LEAST_POWER * count:
            ratios[name, count, mean] = over_bh(screen)[0]
    again = {case: run(*case, 600) for case in sorted(ratios, key=ratios.get)[:4]}
    name, count, mean = worst = min(again, key=lambda case: over_bh(again[case]))
    weak = run("intraclass 0.9", 60, 2, 500)
    assert loses(*over_bh(again[worst])) and all(map(keeps_its_rate, again.values()))
    return {
        "searched": str(len(grid)),
        "worst_design": f"{name} with {count} means of {mean}",
        "worst_gain": plus_minus(*over_bh(again[worst])),
        "worst_by": plus_minus(*over_bh(again[worst], "BY")),
        "weak_gain": plus_minus(*over_bh(weak)),
        "weak_by": plus_minus(*over_bh(weak, "BY")),
    }


def step_down_max_t(cov, rows, rng):
    """With equal correlations, one table of percentiles serves every data set."""
    largest = np.maximum.accumulate(np.abs(cov.sample(50_000, rng)), axis=1)
    critical = np.quantile(largest, 1 - FWER, axis=0)[::-1]
    passed = np.sort(np.abs(rows))[:, ::-1] > critical
    count = np.logical_and.accumulate(passed, axis=1).sum(axis=1)
    rejected = np.argsort(np.argsort(-np.abs(rows))) < count[:, None]
    assert np.mean(rejected[0] != bsdlib.max_t(rows[0], cov).rejected) <= 0.05
    return rejected


def family_wise(rng):
    cases = [
        (0.5, 1, 5, 1500, wins),
        (0.5, 2, 20, 800, wins),
        (0.9, 2, 20, 800, wins),
        (0, 2, 20, 500, None),
        (0.5, 10, 20, 400, None),
        (0.5, 120, 200, 100, loses),
        (0.9, 20, 20, 400, loses),
    ]
    lines = []
    for rho, count, n, size, claim in cases:
        cov, rows, real = adjacent(Intraclass(n, rho), count, 3, size, rng)
        ours = [bsdlib.control_fwer(x, cov, rng=rng).rejected for x in rows]
        theirs = step_down_max_t(cov, rows, rng)
        ratio, error = ratio_and_error((ours & real).sum(1), (theirs & real).sum(1))
        assert claim(ratio, error) if claim else abs(ratio - 1) < 0.1
        lines.append([rho, f"{count} of {n}", plus_minus(ratio, error)])
    columns = ["Correlation", "Real effects", "Found, over max-T's"]
    return pd.DataFrame(lines, columns=columns, dtype=str)


def budgets_at_default_seed(rng):
    """Their mean total on pure noise. It would be 1 if the seed were random."""
    cov = bsdlib.Dense([[1, 0, 0.986], [0, 1, -0.106], [0.986, -0.106, 1]])
    t, weight = nodes(Tails(), np.random.default_rng(0).random())

    def total(z):
        group = Group(z, cov, np.ones(3), 0, 3, Tails())
        return weight * group.shares(np.arange(3), t, np.zeros(1, dtype=bool)).sum()

    means = []
    for _ in range(8):
        noise = stats.qmc.MultivariateNormalQMC(np.zeros(3), cov.to_dense(), seed=rng)
        means.append(np.mean([total(z) for z in noise.random(1024)]))
    mean, error = mean_and_error(means)
    assert 1 + 2 * error < mean < 1.015
    return plus_minus(mean, error, 4)


def main():
    warnings.filterwarnings("ignore", "signals may be masking")
    known, estimated, search, few, noise = np.random.default_rng(SEED).spawn(5)
    runs, regressions = known_scale(known), estimated_scale(estimated)
    names = ["control_fdr", "BY", "MRD", "BSD"]
    assert all(map(keeps_its_rate, [*runs.values(), *regressions.values()]))
    dense = regressions.pop("dense")
    sparse, denser, equal, independent, long_run, short_run, many = runs.values()
    for run in (sparse, denser, equal, *regressions.values()):
        assert wins(*over_bh(run))
    for run in (sparse, denser, equal):
        assert wins(*ratio_and_error(run["found", "BSD"], run["found", "control_fdr"]))
    for run, name in product((long_run, short_run, many), ("MRD", "BSD")):
        assert loses(*ratio_and_error(run["found", name], run["found", "control_fdr"]))
    assert abs(over_bh(independent)[0] - 1) < 0.05
    assert all(loses(*over_bh(run)) for run in (short_run, many, dense))

    gains = sorted(map(over_bh, regressions.values()))
    tables = {
        "power": table(runs, names, over_bh),
        "fdr": table(runs, names, lambda run, k: mean_and_error(run["FDR", k]), 3),
        "family-wise": family_wise(few),
    }
    numbers = {
        "ar_gain": plus_minus(*over_bh(sparse)),
        "mrd_gain": plus_minus(*over_bh(sparse, "MRD")),
        "bsd_gain": plus_minus(*over_bh(sparse, "BSD")),
        "dense_df_gain": plus_minus(*over_bh(dense)),
        "regression_least": plus_minus(*gains[0]),
        "regression_most": plus_minus(*gains[-1]),
        "seed_total": budgets_at_default_seed(noise),
    }
    store("error-control", tables, numbers | worst_case(search))


if __name__ == "__main__":
    main()
