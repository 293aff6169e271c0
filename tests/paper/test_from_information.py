import warnings

import numpy as np
import pandas as pd
import pytest
from cases import PRIOR, assert_path, random_problem
from numpy.testing import assert_array_equal

import bsdlib


def by_refitting(design, response, signal_prob, signal_var):
    """Forward selection by the Bayes factor of one more coefficient."""
    chosen, winners = [], []
    while True:
        basis = design[:, chosen]
        both = np.column_stack([design, response])
        rest = both - basis @ np.linalg.lstsq(basis, both)[0]
        scores = np.full(design.shape[1], -np.inf)
        for j in np.flatnonzero((rest[:, :-1] ** 2).sum(axis=0) > 1e-16):
            size = signal_var * rest[:, j] @ rest[:, j]
            misfit = (
                np.linalg.lstsq(rest[:, [j]], rest[:, -1])[0] * rest[:, j] - rest[:, -1]
            )
            saved = rest[:, -1] @ rest[:, -1] - misfit @ misfit
            scores[j] = (size / (1 + size) * saved - np.log1p(size)) / 2
        if scores.max() == -np.inf:
            return np.array(chosen), np.array(winners)
        winners.append(scores.max() + np.log(signal_prob / (1 - signal_prob)))
        if winners[-1] <= 0:
            return np.array(chosen), np.array(winners)
        chosen.append(
            int(np.isclose(scores, scores.max(), rtol=1e-11, atol=0).argmax())
        )


@pytest.mark.parametrize("seed", range(10))
def test_it_is_bsd_when_the_information_is_invertible(seed):
    x, cov = random_problem(seed)
    information = np.linalg.inv(cov)
    result = bsdlib.bsd_from_information(information @ x, information, **PRIOR)
    assert_path(result, bsdlib.bsd(x, cov, **PRIOR))


@pytest.mark.parametrize("shape", [(50, 8), (15, 40)])
@pytest.mark.parametrize("seed", range(6))
def test_it_matches_refitted_least_squares(shape, seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=shape) + rng.normal(size=(shape[0], 1))
    design[:, 5], design[:, 6], design[:, 7] = (
        design[:, 0],
        design[:, 1] - 2 * design[:, 2],
        0,
    )
    response = design[:, :3] @ [3, -2, 4] + rng.normal(size=shape[0])
    result = bsdlib.bsd_from_information(
        design.T @ response, design.T @ design, **PRIOR
    )
    assert_path(result, by_refitting(design, response, **PRIOR))


@pytest.mark.filterwarnings("ignore::bsdlib.BsdWarning")
@pytest.mark.parametrize("digits", [17, 6, 3])
@pytest.mark.parametrize("seed", range(12))
def test_a_spanned_predictor_is_never_selected(seed, digits):
    rng = np.random.default_rng(seed)
    rows = (3, 20, 60)[seed % 3]
    design = rng.normal(size=(rows, 150)) + 3 * rng.normal(size=(rows, 1))
    design /= np.linalg.norm(design, axis=0)
    score, information = design.T @ rng.normal(0, 1e14, rows), design.T @ design
    order = bsdlib.bsd_from_information(score, information.round(digits), **PRIOR).order
    # The response is so large that only spanning can stop the selection.
    assert np.linalg.matrix_rank(design[:, order]) == order.size
    assert order.size == rows or digits < 17


def test_labels_and_missing_scores():
    information = pd.DataFrame(np.diag([1.0, 4, 1]), list("abc"), list("abc"))
    score = pd.Series({"c": 9, "a": None, "b": 1})
    result = bsdlib.bsd_from_information(score, information, **PRIOR, nan_policy="omit")
    assert_array_equal(result.to_frame().verdict, ["rejected", "untested", "accepted"])


@pytest.mark.parametrize(
    ("information", "message"),
    [
        ([[1, 2], [2, 1]], "least eigenvalue is -1"),
        (1.57 * np.eye(3) - 0.57, "is -0.14.*more than rounding explains"),
        ([[1, 0], [0, -1]], "semidefinite at position 1"),
        ([[1, 0], [0, 0]], "semidefinite at position 1"),
        ([[1, 0.5], [0, 1]], "information is not symmetric"),
    ],
)
def test_bad_information_is_named(information, message):
    with pytest.raises(ValueError, match=message):
        bsdlib.bsd_from_information(np.ones(len(information)), information, **PRIOR)


SPARSE = {"signal_prob": 0.01, "signal_var": 30}


def predictors(rng, rows, rho=0.9, n=100):
    """Standardised columns in a chain, some of them coded in reverse."""
    design = bsdlib.AR1(n, rho).sample(rows, rng) * (-1) ** (np.arange(n) // 3)
    return design / np.linalg.norm(design, axis=0)


def scores(rng, design, effects):
    theta = np.zeros(design.shape[1])
    theta[list(effects)] = list(effects.values())
    return design.T @ (design @ theta + rng.normal(size=len(design)))


ROUNDINGS = {
    **{f"{k} decimals": lambda r, k=k: r.round(k) for k in (2, 3, 4, 5)},
    "float16": lambda r: r.astype(np.float16),
    "3 digits": lambda r: np.char.mod("%.3g", r).astype(float),
    "2 decimals in float32": lambda r: r.round(2).astype(np.float32),
    "a tie rounded both ways": lambda r: r.round(2) + 0.01 * np.eye(100, k=99),
}


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
@pytest.mark.parametrize("seed", range(3))
def test_a_rounded_singular_matrix_gives_the_same_clear_picks(rounded, seed):
    rng = np.random.default_rng(seed)
    design = predictors(rng, 40)
    z, exact = scores(rng, design, {10: 15, 50: -12, 80: 10}), design.T @ design
    expected = bsdlib.bsd_from_information(z, exact, **SPARSE)
    clear = expected.order[expected.statistic[:-1] > 5]
    assert clear.size >= 3
    for size in (1, 517):  # Correlations, then the information of so many rows.
        order = bsdlib.bsd_from_information(
            z * size**0.5,
            rounded(exact).astype(float) * size,
            signal_prob=0.01,
            signal_var=30 / size,
        ).order
        assert set(clear) <= set(order) and order.size <= expected.order.size + 1


def test_rounding_that_is_too_coarse_is_named():
    rng = np.random.default_rng(0)
    design = predictors(rng, 40)
    z, exact = scores(rng, design, {50: 300}), design.T @ design
    with pytest.raises(ValueError, match="rounded to 1 decimal, .* too coarse"):
        bsdlib.bsd_from_information(z, exact.round(1), **SPARSE)
    with pytest.warns(bsdlib.BsdWarning, match="2 decimals.*too coarse for a z-score"):
        bsdlib.bsd_from_information(z, exact.round(2), **SPARSE)


def test_duplicates_with_opposite_scores_are_named():
    score = pd.Series({"a": 6, "b": -6})
    with pytest.warns(bsdlib.BsdWarning, match="contradicts.*'a'") as caught:
        bsdlib.bsd_from_information(score, np.ones((2, 2)), **PRIOR)
    assert "'b' (z = -6)" in str(caught[0].message)


@pytest.mark.parametrize("seed", range(3))
def test_a_score_that_contradicts_its_information_is_named(seed):
    rng = np.random.default_rng(seed)
    design, other = predictors(rng, 500), predictors(rng, 50)
    z, exact = scores(rng, design, {50: 8}), design.T @ design
    for score, information, message in [
        (np.where(np.arange(100) == 51, -z, z), exact, "at 51 .*sign reversed"),
        (np.where(np.arange(100) == 50, -z, z), exact, "at 50 .*sign reversed"),
        (z, exact**2, "If it holds r², pass r"),
        (z, other.T @ other, "come from one sample"),
    ]:
        with pytest.warns(bsdlib.BsdWarning, match=f"contradicts.*{message}"):
            bsdlib.bsd_from_information(score, information, **SPARSE)


@pytest.mark.parametrize(("rows", "rho"), [(500, 0.7), (500, 0.99), (40, 0.9)])
def test_consistent_scores_seldom_raise_an_alarm(rows, rho):
    rng = np.random.default_rng(0)
    design = predictors(rng, rows, rho)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for count in [0, 1, 5, 20] * 25:
            effects = dict(zip(rng.permutation(100), rng.normal(0, 30**0.5, count)))
            z = scores(rng, design, effects)
            bsdlib.bsd_from_information(z.round(2), design.T @ design, **SPARSE)
    assert len(caught) <= 2
