import warnings
from functools import partial

import numpy as np
import pytest
from cases import PRIOR, STRUCTURE_NAMES, structures
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import bsdlib
from bsdlib import literal


@pytest.mark.parametrize("name", STRUCTURE_NAMES)
def test_exact_methods_are_the_literal_sum(name):
    structure, matrix = structures(6)[name]
    x = bsdlib.draw(matrix, 1, signal_prob=0.5, signal_var=10)[0][0]
    expected = literal.posterior_by_enumeration(x, matrix, **PRIOR)
    for method in ("exact", "enumeration"):
        result = bsdlib.posterior(x, structure, **PRIOR, method=method)
        assert_allclose(result.prob, expected, atol=1e-7)
        assert_array_equal(result.rejected, expected > 0.5)


@pytest.mark.parametrize("rho", [0, 0.5, 0.999999])
def test_quadrature_finds_every_peak(rho):
    x, cov = np.repeat([-2.0, 2.0, 0.3], [9, 9, 2]), bsdlib.Intraclass(20, rho)
    by = {
        m: bsdlib.posterior(x, cov, **PRIOR, method=m) for m in ("auto", "enumeration")
    }
    assert by["auto"].method == "quadrature"
    assert_allclose(by["auto"].prob, by["enumeration"].prob, atol=1e-6)


def test_quadrature_follows_a_narrow_integrand_far_from_zero():
    n, rng = 100_000, np.random.default_rng(0)
    noise = np.sqrt(0.5) * rng.normal(size=n) + (rng.random(n) < 0.2) * rng.normal(
        0, 10**0.5, n
    )
    result = bsdlib.posterior(noise + 6, bsdlib.Intraclass(n, 0.5), **PRIOR)
    # With so many tests the factor is as good as known.
    odds = stats.norm.logpdf(noise, 0, 10.5**0.5) - stats.norm.logpdf(
        noise, 0, 0.5**0.5
    )
    assert_allclose(result.prob, special.expit(odds + np.log(0.25)), atol=0.02)


def test_blocks_are_enumerated_one_by_one():
    blocks = [bsdlib.AR1(size, 0.8).to_dense() for size in (3, 5, 1, 3) * 10]
    cov = bsdlib.BlockDiagonal(blocks)
    x = bsdlib.draw(cov, 1, **PRIOR)[0][0]
    parts = np.split(x, np.cumsum([len(block) for block in blocks])[:-1])
    expected = [
        literal.posterior_by_enumeration(*p, **PRIOR) for p in zip(parts, blocks)
    ]
    result = bsdlib.posterior(x, cov, **PRIOR)
    assert result.method == "enumeration"
    assert_allclose(result.prob, np.concatenate(expected), atol=1e-10)


@pytest.mark.parametrize("method", ["enumeration", "quadrature", "gibbs"])
def test_a_huge_signal_does_not_round_the_others_away(method):
    x, cov = np.array([2.5, 1e9, -1.0, -3e8]), bsdlib.Intraclass(4, 0)
    expected = [bsdlib.posterior([v], [[1]], **PRIOR).prob[0] for v in x]
    assert_allclose(bsdlib.posterior(x, cov, **PRIOR, method=method).prob, expected)


@pytest.mark.parametrize("method", ["exact", "enumeration", "quadrature", "mcmc"])
def test_an_impossible_method_is_refused(method):
    with pytest.raises(ValueError, match="method"):
        bsdlib.posterior(np.zeros(21), bsdlib.AR1(21, 0.5), method=method)


def gibbs_and_exact(cov, signal_prob, seed):
    prior = {"signal_prob": signal_prob, "signal_var": 10}
    x = bsdlib.draw(cov, 1, **prior, rng=seed)[0][0]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sampled = bsdlib.posterior(x, cov, **prior, method="gibbs")
    assert sampled.converged == (not caught)
    return sampled, bsdlib.posterior(x, cov, **prior, method="exact")


@pytest.mark.parametrize("signal_prob", [0.05, 0.5])
@pytest.mark.parametrize(
    "cov",
    [
        bsdlib.Intraclass(200, 0.5),
        bsdlib.Intraclass(14, -0.05),
        bsdlib.BlockDiagonal([bsdlib.AR1(10, 0.7).to_dense()] * 20),
        *(
            structures(14)[name][0]
            for name in ("AR1-sds", "MA1-sds", "Factor-3", "Dense")
        ),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_gibbs_matches_the_exact_methods(cov, signal_prob):
    sampled, exact = gibbs_and_exact(cov, signal_prob, 0)
    assert sampled.converged
    assert_allclose(sampled.prob, exact.prob, atol=0.02)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("cov", [bsdlib.AR1(16, 0.99), bsdlib.MA1(16, -0.5)], ids=repr)
@pytest.mark.slow
def test_gibbs_is_right_or_warns_where_it_mixes_badly(cov, seed):
    sampled, exact = gibbs_and_exact(cov, (0.1, 0.5)[seed % 2], seed)
    assert not sampled.converged or np.abs(sampled.prob - exact.prob).max() < 0.02


@pytest.mark.parametrize("name", ["AR1-sds", "MA1-sds", "Factor-3", "BlockDiagonal"])
def test_a_precision_runs_backward(name, monkeypatch):
    cov, matrix = structures(9)[name]
    backward = cov._precision().backward()
    monkeypatch.setattr(cov, "_precision", lambda: backward)
    assert_allclose(cov._dense_precision() @ matrix[::-1, ::-1], np.eye(9), atol=1e-9)


@pytest.mark.parametrize("cov", [bsdlib.AR1(12, 0.7), bsdlib.MA1(12, -0.3)], ids=repr)
@pytest.mark.slow
def test_neither_the_seed_nor_the_direction_changes_a_sampled_verdict(cov):
    x = bsdlib.draw(cov, 1, **PRIOR, rng=1)[0][0]

    def lean(value):
        x[4] = value
        return bsdlib.posterior(x, cov, **PRIOR).prob[4] - 0.5

    lean(optimize.brentq(lean, x[4], 9))  # The exact probability is now one half.
    sample = partial(bsdlib.posterior, cov=cov, **PRIOR, method="gibbs")
    first, *others = (sample(x, rng=seed) for seed in range(8))
    for other in others:
        assert_array_equal(other.rejected, first.rejected)
        assert_array_equal(other.rejected, other.prob > 0.5)
        assert 0 < np.abs(other.prob - first.prob).max() < 0.03
    assert_allclose(sample(x[::-1]).prob[::-1], first.prob, atol=1e-9)


@pytest.mark.slow
def test_trapped_chains_warn():
    # Either half could be the signals, and no local move leads from one to the other.
    x, cov = np.repeat([-1.0, 1.0], 10), bsdlib.Intraclass(20, 0.999)
    with pytest.warns(bsdlib.BsdWarning, match="chains disagree"):
        result = bsdlib.posterior(x, cov, **PRIOR, method="gibbs")
    assert not result.converged and "NOT CONVERGED" in repr(result)


@pytest.mark.parametrize("name", ["AR1-sd", "Factor-3"])
def test_sampling_a_structure_forms_no_matrix(name, monkeypatch):
    cov = structures(40)[name][0]
    monkeypatch.setenv("BSDLIB_DENSE_LIMIT", "10")
    assert bsdlib.posterior(cov.sample(1)[0], cov).method == "gibbs"
    with pytest.raises(ValueError, match="sampler under MA1"):
        bsdlib.posterior(np.zeros(40), bsdlib.MA1(40, 0.3))


def test_selection_takes_the_largest_set_within_the_bayesian_fdr():
    cov = bsdlib.Intraclass(300, 0.5)
    result = bsdlib.posterior(bsdlib.draw(cov, 1, **PRIOR)[0][0], cov, **PRIOR)
    chosen, nulls = result.select(fdr=0.05).rejected, 1 - result.prob
    assert nulls[chosen].max() <= nulls[~chosen].min()
    assert (
        nulls[chosen].mean()
        <= 0.05
        < np.append(nulls[chosen], nulls[~chosen].min()).mean()
    )
