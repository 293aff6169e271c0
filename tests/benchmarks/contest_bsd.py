"""BSD against the Bayes rule, and against rivals that are not in the paper's study.

It needs no R package.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import stats
from stored import mean_and_error, plus_minus, ratio_and_error, store

import bsdlib

N = 200
CHAIN, INTRACLASS = bsdlib.AR1(N, 0.7), bsdlib.Intraclass(N, 0.5)
BLOCKS = bsdlib.BlockDiagonal([bsdlib.Intraclass(10, 0.5).to_dense()] * 20)
# With rare signals the excess comes from the few data sets in which two of them meet.
REPLICATES = {0.06: 600, 0.21: 200, 0.61: 50}
LEVELS = [1e-8, 1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3]


def is_above(values, bound=0):
    mean, error = mean_and_error(values)
    return mean - 3 * error > bound


def verdicts(procedure, rows, cov, **options):
    return np.array([procedure(x, cov, **options).rejected for x in rows])


def excess_over_bayes(cov, signal_prob, replicates, rng):
    """In percent, with its standard error, from each rule's expected errors."""
    prior = {"signal_prob": signal_prob, "signal_var": 10}
    rows, signals = bsdlib.draw(cov, replicates, **prior, rng=rng)
    runs = (bsdlib.posterior(x, cov, **prior, tolerance=0.05, rng=rng) for x in rows)
    prob = np.array([run.prob for run in runs])
    ours = np.where(verdicts(bsdlib.bsd, rows, cov, **prior), 1 - prob, prob).sum(1)
    least = np.minimum(prob, 1 - prob).sum(1)
    # The probabilities are right only if the Bayes rule errs as often as it expects.
    surprise, error = mean_and_error(((prob > 0.5) != signals).sum(1) - least)
    assert abs(surprise) < 4 * error
    ratio, error = ratio_and_error(ours, least)
    return 100 * (ratio - 1), 100 * error


def against_the_bayes_rule(rng):
    # MA(1) is the slowest to sample, and its excess varies least.
    designs = {
        "Intraclass, 0.5": (INTRACLASS, 1),
        "MA(1), −0.3": (bsdlib.MA1(N, -0.3), 0.2),
        "Blocks, 0.5": (BLOCKS, 1),
        "AR(1), 0.7": (CHAIN, 1),
        "AR(1), 0.9": (bsdlib.AR1(N, 0.9), 1),
    }
    excess = {
        name: [
            excess_over_bayes(cov, p, round(share * count), rng)
            for p, count in REPLICATES.items()
        ]
        for name, (cov, share) in designs.items()
    }
    rows = [
        [name, *(plus_minus(*cell, 1) for cell in cells)]
        for name, cells in excess.items()
    ]
    table = pd.DataFrame(rows, columns=["Design", *(f"p = {p}" for p in REPLICATES)])
    print(table, flush=True)
    mean, error = np.moveaxis(list(excess.values()), 2, 0)
    low, high = mean - 2 * error, mean + 2 * error
    assert (high[:2] < 2).all() and (high[:4, 0] < 2).all()
    assert (low[2:, 2] > high[2:, 0]).all() and (low[4, 1:] > 5).all()
    return table


def tuned_bh_on_residuals(rows, signals, cov):
    """BH on BSD's first-stage residuals, at the level that makes the fewest errors."""
    omega = np.linalg.inv(cov.to_dense())
    u = rows @ omega / np.sqrt(omega.diagonal())
    adjusted = stats.false_discovery_control(2 * stats.norm.sf(abs(u)), axis=1)
    return min(
        (adjusted <= level for level in LEVELS), key=lambda r: (r != signals).sum()
    )


def wrong_verdicts(cov, rows, signals):
    rejected = {
        "`bsd`": verdicts(bsdlib.bsd, rows, cov),
        "`control_fdr`": verdicts(bsdlib.control_fdr, rows, cov),
        "BH": verdicts(bsdlib.bh, rows, cov),
        "BH on U": tuned_bh_on_residuals(rows, signals, cov),
    }
    return {name: each != signals for name, each in rejected.items()}


def against_other_rivals(rng):
    def from_prior(cov, count):
        return cov, *bsdlib.draw(cov, count, signal_prob=0.1, signal_var=10, rng=rng)

    def fours(signals):
        return CHAIN, 4 * signals + CHAIN.sample(len(signals), rng), signals

    scattered = rng.permuted(np.tile(np.arange(N) < 20, (500, 1)), axis=1)
    cases = {
        "Prior, intraclass": from_prior(INTRACLASS, 600),
        "Prior, AR(1)": from_prior(CHAIN, 250),
        "Fours, spaced": fours(np.tile(np.arange(N) % 10 == 5, (300, 1))),
        "Fours, scattered": fours(scattered),
        "Fours, in a run": fours(np.tile(np.arange(N) // 20 == 4, (50, 1))),
    }
    wrong = {case: wrong_verdicts(*data) for case, data in cases.items()}
    counts = {
        case: {name: marks.sum(axis=1) for name, marks in each.items()}
        for case, each in wrong.items()
    }
    table = pd.DataFrame(counts).T.map(
        lambda each: plus_minus(*mean_and_error(each), 1)
    )

    def gap(case, rival="`control_fdr`"):
        return counts[case]["`bsd`"] - counts[case][rival]

    first_of_pair = scattered[:, :-1] & scattered[:, 1:]
    near = np.any([np.pad(first_of_pair, [(0, 0), (k, 3 - k)]) for k in range(4)], 0)
    near = near[:, 1:-1]  # A pair of adjacent signals, and the test on either side.
    marks = wrong["Fours, scattered"]
    extra = marks["`bsd`"].astype(int) - marks["`control_fdr`"]
    gaps = {
        "prior_lead": -gap("Prior, AR(1)"),
        "spaced_gap": gap("Fours, spaced"),
        "scattered_gap": gap("Fours, scattered"),
        "gap_at_pairs": (extra * near).sum(axis=1),
    }
    numbers = {name: plus_minus(*mean_and_error(each)) for name, each in gaps.items()}
    print(table, numbers, flush=True)
    assert is_above(gaps["prior_lead"]) and is_above(-gap("Prior, intraclass"))
    assert is_above(gaps["scattered_gap"]) and is_above(gap("Fours, in a run"))
    assert is_above(gaps["gap_at_pairs"] - gaps["scattered_gap"] / 2)
    assert is_above(-gaps["spaced_gap"]) and is_above(-gap("Prior, AR(1)", "BH on U"))
    shared = counts["Prior, intraclass"]
    assert np.isclose(shared["BH on U"].mean(), shared["`bsd`"].mean(), rtol=0.05)
    return table.rename_axis("Signals").reset_index(), numbers


def control_fdr_with_a_wrong_covariance(rng):
    rows, signals = bsdlib.draw(CHAIN, 300, signal_prob=0.06, signal_var=10, rng=rng)
    rejected = verdicts(bsdlib.control_fdr, rows, bsdlib.AR1(N, 0.9))
    studies = bsdlib.Intraclass(8, 0.5).sample(30_000, rng).reshape(-1, 10, 8)
    runs = (bsdlib.control_fdr(y.mean(0), np.cov(y.T) / 10, df=9) for y in studies)
    shares = {
        "overstated_fdr": (rejected & ~signals).sum(1) / rejected.sum(1).clip(1),
        "clustered_fdr": [run.rejected.any() for run in runs],
    }
    numbers = {name: plus_minus(*mean_and_error(each)) for name, each in shares.items()}
    print(numbers, flush=True)
    assert all(is_above(each, 0.1) for each in shares.values())
    return numbers


def main():
    warnings.simplefilter(
        "ignore", bsdlib.BsdWarning
    )  # The errors are counted instead.
    first, second, third = np.random.default_rng(0).spawn(3)
    errors, numbers = against_other_rivals(first)
    numbers |= control_fdr_with_a_wrong_covariance(second)
    store("bsd", {"errors": errors, "excess": against_the_bayes_rule(third)}, numbers)


if __name__ == "__main__":
    main()
