import numpy as np
import pandas as pd
import pytest
from cases import PRIOR
from numpy.testing import assert_allclose

import bsdlib


@pytest.mark.parametrize("draws", [30, 400])
@pytest.mark.parametrize("truth", [bsdlib.AR1(100, 0.7), bsdlib.Intraclass(100, 0.5)])
def test_fresh_residuals_have_about_unit_variance(truth, draws):
    precision = np.linalg.inv(
        bsdlib.estimate_covariance(truth.sample(draws)).to_dense()
    )
    variances = (
        precision @ truth.to_dense() @ precision
    ).diagonal() / precision.diagonal()
    assert 0.9 < variances.mean() < 1.1


def test_it_is_the_documented_formula_and_keeps_labels_and_units():
    samples = pd.DataFrame(bsdlib.AR1(4, 0.7).sample(50), columns=list("abcd"))
    cov, sample = bsdlib.estimate_covariance(samples), samples.cov().to_numpy()
    shrunk = (1 - cov.shrinkage) * sample + cov.shrinkage * np.diag(sample.diagonal())
    assert_allclose(cov.to_dense(), cov.scale * shrunk)
    assert cov.labels.tolist() == list("abcd")
    units = np.array([1e-6, 1, 1e6, 3])
    rescaled = bsdlib.estimate_covariance(samples * units)
    assert_allclose(rescaled.to_dense(), cov.to_dense() * np.outer(units, units))


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.ones(9), "at least 5 rows.*find_differences"),
        (np.eye(3), "at least 5 rows"),
        (pd.DataFrame({"a": range(9), "b": 1}), "zero variance.*label 'b'"),
        (pd.DataFrame({"a": [1, 2, None, 4, 5]}), "row 2, column 'a'.*omit"),
    ],
)
def test_bad_samples_are_named(samples, message):
    with pytest.raises(ValueError, match=message):
        bsdlib.estimate_covariance(samples)


def test_missing_values_can_be_omitted():
    truth, rng = bsdlib.AR1(40, 0.7), np.random.default_rng(0)
    samples = truth.sample(150, rng) + 5
    samples[rng.random(samples.shape) < 0.1] = np.nan
    assert np.isfinite(samples).all(axis=1).sum() < 5  # Whole rows would not do.
    before = samples.copy()
    cov = bsdlib.estimate_covariance(samples, nan_policy="omit")
    assert_allclose(samples, before)
    precision, exact = np.linalg.inv(cov.to_dense()), truth.to_dense()
    spread = (precision @ exact @ precision).diagonal()
    assert 0.9 < (spread / precision.diagonal()).mean() < 1.1
    # The neighbours are used: at best they leave a variance of 0.34.
    assert (spread / precision.diagonal() ** 2).mean() < 0.5
    assert_allclose(
        bsdlib.bh(np.ones(40), cov).to_frame().statistic,
        1 / np.nanstd(samples, axis=0, ddof=1),
    )


def test_omitting_drops_empty_rows_and_names_useless_columns():
    samples = pd.DataFrame(bsdlib.AR1(3, 0.7).sample(20), columns=list("abc"))
    padded = bsdlib.estimate_covariance(samples.reindex(range(25)), nan_policy="omit")
    assert_allclose(padded.to_dense(), bsdlib.estimate_covariance(samples).to_dense())
    for column, message in [
        (samples.b[:4], "fewer than 5 values.*label 'b'"),
        (0 * samples.b[:9] + 0.1, "zero variance.*label 'b'"),
        (samples.b[:9] * np.inf, "infinite value at row 0, column 'b'"),
    ]:
        with pytest.raises(ValueError, match=message):
            bsdlib.estimate_covariance(samples.assign(b=column), nan_policy="omit")


def test_marginal_procedures_use_the_draws_own_variances():
    draws = bsdlib.AR1(30, 0.95).sample(12)
    cov, own = bsdlib.estimate_covariance(draws), np.diag(draws.var(axis=0, ddof=1))
    assert abs(cov.scale - 1) > 0.2
    x = np.append(np.nan, np.linspace(-6, 6, 29))
    for run, options, exact in [
        (bsdlib.bh, {}, {"df": 11}),
        (bsdlib.bh, {"df": 5}, {}),
        (bsdlib.mgn, PRIOR, {}),
    ]:
        pd.testing.assert_frame_equal(
            run(x, cov, nan_policy="omit", **options).to_frame(),
            run(x, own, nan_policy="omit", **options, **exact).to_frame(),
        )
