"""The two tests, against independent definitions and against the truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bsdlib
from bsdlib import literal
from bsdlib._differences.held_out import learn_noise
from bsdlib._differences.walk import Controls


def table(samples, features, signals=0, size=8, seed=0):
    """Two factors and unequal variances. Signals come first, in standard errors."""
    rng, groups = np.random.default_rng(seed), np.arange(samples) % 2
    Y = rng.normal(size=(samples, 2)) @ rng.normal(0.5, 1, (2, features))
    Y += rng.normal(size=Y.shape)
    sizes = rng.choice([-size, size], signals) * 2 / np.sqrt(samples)
    Y[:, :signals] += np.outer(groups, sizes)
    return Y * rng.lognormal(0, 0.5, features), groups


def columns(*args, **options):
    frame = bsdlib.find_differences(*args, **options).to_frame()
    return frame.drop(columns="verdict").astype(float)


def assert_is_literal(found, Y, design):
    expected = literal.differences_by_inversion(Y, np.column_stack(design))
    assert_allclose(found[["p_marginal", "p_conditional"]].T, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("samples", "features", "signals"),
    [(6, 30, 3), (12, 10, 2), (30, 6, 2), (8, 1, 1), (4, 2, 0)],
)
def test_it_is_the_literal_definition(samples, features, signals):
    Y, groups = table(samples, features, signals)
    assert_is_literal(columns(Y, groups), Y, [np.ones(samples), groups])


@pytest.mark.slow
def test_it_is_the_literal_definition_when_a_stage_rejects_several():
    Y, groups = table(4, 200, 5, size=30)
    assert_is_literal(columns(Y, groups), Y, [np.ones(4), groups])


def test_covariates_are_columns_of_the_design():
    (Y, groups), ones = table(12, 20, 2), np.ones(12)
    age, batch = np.sqrt(np.arange(12)), np.array(list("aaaaabbbbbbc"))
    found = columns(Y, groups, covariates={"age": age, "batch": batch})
    assert_is_literal(found, Y, [ones, age, batch == "b", batch == "c", groups])
    assert_is_literal(columns(Y, covariates=age), Y, [age, ones])
    assert_is_literal(columns(Y, age), Y, [ones, age])
    assert_is_literal(columns(Y), Y, [ones])


def test_the_updates_give_the_papers_residuals():
    rng = np.random.default_rng(0)
    Z, x = rng.normal(size=(3, 12)), rng.normal(size=12)
    noise = learn_noise(Z, np.empty((3, 0)))
    noise = noise._replace(ridge=0.5)
    cov, controls = noise.ridge * np.eye(12) + Z.T @ Z, Controls(x, noise)
    for rejected in ([4], [0, 1, 7, 9, 10]):  # The second has more than Z has rows.
        controls.reject(np.array(rejected))
        (errors, variances), kept = controls.residuals(), controls.accepted
        U, expected = literal.residuals(x[kept], cov[np.ix_(kept, kept)])
        assert_allclose(variances[kept], expected, rtol=1e-6)
        assert_allclose(errors[kept], U * np.sqrt(expected), rtol=1e-6)


def test_the_marginal_test_is_limmas():
    # From eBayes(lmFit(t(Y), cbind(1, groups))) in limma 3.54.1. With equal variances,
    # the prior has infinite degrees of freedom.
    index, groups = np.arange(60).reshape(6, 10), [0, 0, 0, 1, 1, 1]
    for scale, expected in [
        (1 + index % 10, [0.7085480565, 0.006117050250, 0.6980908908, 0.3089178929]),
        (1, [0.6076838784, 0.001591314979, 0.6801358005, 0.2975168726]),
    ]:
        found = columns(np.sin(index**2) * scale, groups, evidence="marginal")
        assert_allclose(found["p_value"][:4], expected, rtol=1e-8)


def test_one_feature_gets_students_test():
    Y, groups = table(10, 1, 1)
    expected = stats.ttest_ind(Y[groups == 1, 0], Y[groups == 0, 0])
    found = columns(Y, groups).iloc[0]
    assert_allclose(found["p_marginal"], expected.pvalue)
    assert_allclose(found["estimate"] / found["std_error"], expected.statistic)


def test_pairs_are_their_differences():
    Y, groups = table(12, 30, 3)
    paired = columns(Y, groups, covariates=list("aabbccddeeff"))
    assert_allclose(paired.iloc[:, :3], columns(Y[1::2] - Y[::2]).iloc[:, :3])


@pytest.mark.parametrize("evidence", ["either", "conditional", "marginal"])
def test_the_verdicts_are_bh_on_the_chosen_p_values(evidence):
    result = bsdlib.find_differences(*table(16, 300, 40), alpha=0.2, evidence=evidence)
    found = result.to_frame().drop(columns="verdict").astype(float)
    assert_allclose(
        found["p_adjusted"], stats.false_discovery_control(found["p_value"])
    )
    assert (
        result.rejected.any() and (result.rejected == (found.p_adjusted <= 0.2)).all()
    )
    p = found[["p_marginal", "p_conditional"]].to_numpy()
    first, second = stats.false_discovery_control(p).T <= 0.1
    own = 10 + np.array([sum(first & ~second), sum(second & ~first)])
    either = np.minimum((p * own.sum() / own).min(axis=1), 1)
    expected = {"either": either, "marginal": p[:, 0], "conditional": p[:, 1]}
    assert_allclose(found["p_value"], expected[evidence])


def test_order_units_and_level_do_not_matter():
    (Y, groups), rng = table(10, 2500, 100), np.random.default_rng(1)
    rows, order = rng.permutation(10), rng.permutation(2500)
    moved = columns(1e-30 * (Y[rows][:, order] + 1e4), 1 - groups[rows])
    expected = columns(Y, groups).iloc[order] * [-1e-30, 1e-30, 1, 1, 1, 1]
    assert_allclose(moved, expected, rtol=1e-6)


def test_a_huge_signal_does_not_drag_the_others():
    Y, groups = table(40, 12)
    Y[:, 3] += 1e6 * groups
    result = bsdlib.find_differences(Y, groups, alpha=0.01, evidence="conditional")
    assert np.flatnonzero(result.rejected).tolist() == [3]
    assert_allclose(result.conditional_estimate, 1e6 * np.eye(12)[3], atol=3)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda Y: np.hstack([Y, Y]),
        lambda Y: Y[np.r_[2, 1 : len(Y)]],
        lambda Y: Y[np.r_[1, 1 : len(Y)]],
        lambda Y: Y - Y.mean(axis=1, keepdims=True),
        lambda Y: Y[:, :1] * np.arange(1, 6),
        lambda Y: np.column_stack([Y, np.arange(len(Y)) % 2]),
        lambda Y: Y * np.geomspace(1e-20, 1e20, Y.shape[1]),
        lambda Y: Y + 1e4 * np.outer(np.arange(len(Y)) == 0, Y[1]),
    ],
    ids=["features", "twins", "copies", "sum", "rank", "separated", "units", "outlier"],
)
@pytest.mark.parametrize("shape", [(6, 40), (30, 5)])
def test_degenerate_tables_give_p_values(spoil, shape):
    Y, groups = table(*shape)
    found = columns(spoil(Y), groups)
    assert np.isfinite(found).all(axis=None)
    assert found["p_conditional"].between(0, 1).all()
    assert found["p_conditional"].median() > 0.05


def test_a_batch_is_reported_and_only_the_conditional_test_removes_it():
    Y, groups = table(24, 500, 10)
    assert not bsdlib.find_differences(Y, groups).along_factors
    axis = np.linalg.svd(Y, full_matrices=False).Vh[0]
    Y += 3 * np.outer(groups, axis) * (Y @ axis).std()
    default = bsdlib.find_differences(Y, groups)
    conditional = bsdlib.find_differences(Y, groups, evidence="conditional")
    marginal = bsdlib.find_differences(Y, groups, evidence="marginal")
    assert default.along_factors and "batch effect" in default._repr_html_()
    assert default.rejected.sum() > 0.9 * marginal.rejected.sum() > 200
    assert conditional.rejected[:10].sum() > 5 > conditional.rejected[10:].sum()
    assert "subtracted here" in " ".join(repr(conditional).split())


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(8, 300), (120, 60), (10, 8)])
def test_noise_seldom_gives_a_discovery(shape):
    runs = [bsdlib.find_differences(table(*shape, seed=k)[0]) for k in range(60)]
    alarms = sum(run.rejected.any() for run in runs)
    assert stats.binom.sf(alarms - 1, 60, 0.1) > 0.01


@pytest.mark.slow
def test_it_finds_more_than_the_marginal_test_at_the_same_fdr():
    false, gains = [], []
    for seed in range(12):
        found = columns(*table(24, 400, 20, size=4, seed=seed))
        ours = found["p_adjusted"].to_numpy() <= 0.1
        theirs = stats.false_discovery_control(found["p_marginal"]) <= 0.1
        false.append(ours[20:].sum() / max(ours.sum(), 1))
        gains.append(ours[:20].sum() - 1.3 * theirs[:20].sum())
    assert np.mean(false) < 0.1 + 2 * stats.sem(false)
    assert np.mean(gains) > 3 * stats.sem(gains)
