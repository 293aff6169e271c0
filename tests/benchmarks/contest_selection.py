"""`select_variables` and `select_from_summary` against susieR, on real genotypes.

It needs R with susieR: on Debian, the package r-cran-susier. Most of its six
minutes are susieR's. Name a folder as its argument to keep those fits for the next run.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import susie
import traits
from stored import mean_and_error, percent, plus_minus, ratio_and_error, store

import bsdlib

RESAMPLES = 200
# A row's title, its problems and their number, and the method of susie.R to face.
CASES = {
    "Clean, 1,001 variants": (traits.clean, 200, "default"),
    "Clean": (traits.clean_window, 25, "refine"),
    "One huge effect": (traits.one_huge, 25, "default"),
    "Opposed pair": (traits.opposed, 25, "refine"),
    "Flipped alleles": (traits.flipped, 50, "kriging"),
    "Panel": (traits.from_panel, 50, "shrunk"),
    "Means filled in": (traits.filled, 25, "default"),
    "Skewed noise": (traits.rare, 25, "default"),
}
ALONE = 200  # Problems for a rate of our own, which needs no R.


class Answer(NamedTuple):
    prob: np.ndarray
    sets: list
    contradicted: tuple
    warnings: str


def answer(problem, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        if problem.n:
            fit = bsdlib.select_from_summary(problem.y, problem.X, problem.n, **options)
        else:
            fit = bsdlib.select_variables(problem.X, problem.y)
    said = " ".join(str(each.message) for each in caught)
    return Answer(fit.prob, fit.sets, tuple(fit.contradicted), said)


def draw(kind, count, genotypes):
    rng = np.random.default_rng(0)
    return (kind(genotypes, rng) for _ in range(count))


def tally(problem, fit):
    false = sum(not np.isin(problem.true, members).any() for members in fit.sets)
    found = sum(any(j in members for members in fit.sets) for j in problem.true)
    return {"sets": len(fit.sets), "false": false, "found": found}


def tallies(problems, **options):
    fits = ((problem, answer(problem, **options)) for problem in problems)
    return pd.DataFrame(tally(p, fit) | {"warnings": fit.warnings} for p, fit in fits)


def coverage(counts):
    """The percentage of sets that hold an effect, and its standard error."""
    return ratio_and_error(100 * (counts.sets - counts.false), counts.sets)


def precision_ratio(problems, ours, theirs):
    """Of average precision over all traits, with an error from resampling them."""
    count, rng = len(problems), np.random.default_rng(0)
    resamples = rng.multinomial(count, np.full(count, 1 / count), RESAMPLES)
    weights = np.vstack([np.ones(count), resamples])
    truth = np.array([np.isin(range(p.X.shape[1]), p.true) for p in problems])

    def summed_precision(fits):
        order = np.argsort(-np.array([f.prob for f in fits]), axis=None, kind="stable")
        counted, hits = weights[:, order // truth.shape[1]], truth.ravel()[order]
        found, listed = counted[:, hits], counted.cumsum(axis=1)[:, hits]
        return (found * found.cumsum(axis=1) / np.maximum(listed, 1)).sum(axis=1)

    ratios = summed_precision(ours) / summed_precision(theirs)
    return ratios[0], ratios[1:].std()


def against_susie(genotypes, keep):
    rows, gaps, precision = [], {}, {}
    for title, (kind, count, method) in CASES.items():
        problems = list(draw(kind, count, genotypes))
        options = {"panel_size": traits.PANEL} if kind is traits.from_panel else {}
        fits = (
            [answer(p, **options) for p in problems],
            susie.fit(method, problems, keep),
        )
        ours, theirs = (pd.DataFrame(map(tally, problems, side)) for side in fits)
        effects = sum(problem.true.size for problem in problems)
        rows.append(
            {
                "Case (traits)": f"{title} ({count})",
                "False sets": f"{ours.false.sum()} of {ours.sets.sum()}",
                "susieR's": f"{theirs.false.sum()} of {theirs.sets.sum()}",
                "Effects found": f"{ours.found.sum()} of {effects}",
                "By susieR": theirs.found.sum(),
            }
        )
        gaps[kind] = {name: mean_and_error(ours[name] - theirs[name]) for name in ours}
        if kind in (traits.clean, traits.clean_window):
            precision[method] = precision_ratio(problems, *fits)
        print(*rows[-1].values(), gaps[kind], sep=" | ", flush=True)

    def is_clear(kind, name, sign):
        gap, error = gaps[kind][name]
        return sign * gap > 2 * error

    for kind in (traits.clean, traits.clean_window):
        assert not is_clear(kind, "false", +1) and not is_clear(kind, "found", -1)
    assert is_clear(traits.opposed, "found", +1) and is_clear(traits.rare, "false", -1)
    assert is_clear(traits.filled, "false", -1)
    numbers = {f"precision_{m}": plus_minus(*r) for m, r in precision.items()}
    return pd.DataFrame(rows), numbers


def on_our_own(genotypes):
    mended = []
    for problem in draw(traits.flipped, ALONE, genotypes):
        fit = answer(problem)
        is_true = tally(problem, fit) == {"sets": 1, "false": 0, "found": 1}
        mended.append(is_true and fit.contradicted == problem.flipped)
    named = sum(
        bool(answer(p).contradicted) for p in draw(traits.summarised, ALONE, genotypes)
    )
    panel = tallies(draw(traits.from_panel, ALONE, genotypes), panel_size=traits.PANEL)
    filled = tallies(draw(traits.filled, ALONE, genotypes))
    opposed = tallies(draw(traits.opposed, ALONE // 2, genotypes))
    missed = opposed[opposed.found < 2]
    discounted = missed.warnings.str.contains("rests on a few rows")
    untold = [answer(p) for p in draw(traits.from_panel, ALONE // 4, genotypes)]
    noticed = sum("panel_size" in fit.warnings for fit in untold)
    fooled = [len(answer(p).sets) > 0 for p in draw(traits.rare, ALONE, genotypes)]
    numbers = {
        "skewed": f"{sum(fooled)} of {ALONE}",
        "mended": percent(mended),
        "wrongly_named": f"{named} of {ALONE}",
        "panel_coverage": plus_minus(*coverage(panel), digits=1),
        "filled_coverage": plus_minus(*coverage(filled), digits=1),
        "pairs_missed": f"{len(missed)} of {len(opposed)}",
        "pairs_discounted": str(discounted.sum()),
        "panel_found": percent(panel.found / 2),
        "panel_noticed": f"{noticed} of {len(untold)}",
    }
    print(numbers, flush=True)
    assert np.mean(mended) >= 0.9 and named < 0.02 * ALONE
    assert min(coverage(panel)[0], coverage(filled)[0]) >= 93
    assert np.mean(fooled) <= 0.05 and discounted.mean() > 0.5
    return numbers


def main(keep=None):
    if not (version := susie.version()):
        sys.exit("This needs R with susieR: on Debian, the package r-cran-susier.")
    genotypes = susie.genotypes()
    numbers = on_our_own(genotypes) | {"version": version.split()[0]}
    table, precision = against_susie(genotypes, keep)
    store("selection", {"susie": table}, numbers | precision)


if __name__ == "__main__":
    main(*sys.argv[1:])
