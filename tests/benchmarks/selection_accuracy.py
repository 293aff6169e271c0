"""Score `select_variables` and susieR on the same traits, for the regression chapter.

It needs R with susieR, takes half an hour, and rewrites book/measured/susie.csv.
Name a folder as its argument to keep susieR's fits there for the next run.
"""

import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import susie

import bsdlib

OUTPUT = Path(__file__).parents[2] / "book" / "measured" / "susie.csv"
RESAMPLES = 200
METHOD = """\
Made by tests/benchmarks/selection_accuracy.py. select_variables has its defaults, and
susieR {version} has L = 10 and its defaults. Neither is told anything but X and y.
"genotypes" are susieR's N3finemapping, 574 people by 1,001 variants. "chain" is 600
rows of an AR(1) with correlation 0.98, in 1,000 columns. A trait has one to five
effects of normal size at random columns, which explain 10% to 40% of its variance.
"refined" is the genotype traits again, with susieR's refine = TRUE. "one huge"
is the chain with one effect of 100 standard errors and three of 4.5. "noise" is the
genotypes with no effect. The average precision pools all traits. Standard errors come
from resampling the traits. The constants of select_variables were chosen on other
columns and traits."""


def designs():
    """The name, the columns, the traits, and whether susieR refines its fit."""
    rng = np.random.default_rng(0)
    genotypes, chain = susie.genotypes(), susie.chain(1000, rng)
    traits = [susie.trait(genotypes, rng) for _ in range(300)]
    yield "genotypes", genotypes, traits, False
    yield "chain", chain, [susie.trait(chain, rng) for _ in range(150)], False
    yield "refined", genotypes, traits, True
    yield "one huge", chain, [one_huge(chain, rng) for _ in range(50)], False
    noise = [(y, []) for y in rng.normal(size=(100, len(genotypes)))]
    yield "noise", genotypes, noise, False


def one_huge(X, rng):
    true = rng.choice(X.shape[1], 4, replace=False)
    sizes = np.array([100, 4.5, 4.5, 4.5]) / np.sqrt(len(X))
    return X[:, true] @ sizes + rng.normal(size=len(X)), true


def scorer(fits, traits):
    """Returns the measures as a function of how often each trait is counted."""
    prob = np.array([fit.prob for fit in fits])
    truth, tallies = np.zeros(prob.shape, dtype=bool), []
    for fit, (_, true), marks in zip(fits, traits, truth):
        marks[true] = True
        members = np.array([j for found in fit.sets for j in found], dtype=int)
        right = sum(marks[found].any() for found in fit.sets)
        caught = marks[np.unique(members)].sum()
        tallies.append((len(fit.sets), right, members.size, caught, len(true)))
    tallies, order = np.array(tallies), np.argsort(-prob, axis=None, kind="stable")
    owners, hits = order // prob.shape[1], truth.ravel()[order]
    sure = np.count_nonzero(prob > 0.9)

    def measures(weights):
        sets, right, members, caught, effects = weights @ tallies
        if not effects:
            return {"traits with a set": np.average(tallies[:, 0] > 0, weights=weights)}
        counted = weights[owners]
        found = counted * hits
        precision = found.cumsum()[hits] / np.maximum(counted.cumsum()[hits], 1)
        return {
            "sets that hold an effect": right / sets,
            "effects in a set": caught / effects,
            "mean size of a set": members / sets,
            "average precision": precision @ found[hits] / effects,
            "true if above 0.9": found[:sure].sum() / counted[:sure].sum(),
        }

    return measures


def compare(ours, theirs, traits):
    count, rng = len(traits), np.random.default_rng(0)
    resamples = rng.multinomial(count, np.full(count, 1 / count), RESAMPLES)
    weights = [np.ones(count), *resamples]
    sides = {
        name: pd.DataFrame(map(scorer(fits, traits), weights))
        for name, fits in (("bsdlib", ours), ("susieR", theirs))
    }
    sides["ratio"] = sides["bsdlib"] / sides["susieR"].where(sides["susieR"] > 0)
    table = {"traits": count}
    for name, values in sides.items():
        table |= {name: values.iloc[0], f"{name} se": values.iloc[1:].std()}
    return pd.DataFrame(table)


def main(keep=None):
    if not (version := susie.version()):
        sys.exit("This needs R with susieR: on Debian, the package r-cran-susier.")
    warnings.simplefilter("always", bsdlib.BsdWarning)
    tables = {}
    for name, X, traits, refine in designs():
        responses = [y for y, _ in traits]
        ours = [bsdlib.select_variables(X, y) for y in responses]
        tables[name] = compare(ours, susie.fit(X, responses, refine, keep), traits)
        print(name, tables[name].round(3).to_string(), sep="\n", flush=True)
    table = pd.concat(tables, names=["design", "measure"]).round(4)
    method = textwrap.indent(METHOD.format(version=version), "# ")
    OUTPUT.write_text(f"{method}\n{table.to_csv()}", encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
