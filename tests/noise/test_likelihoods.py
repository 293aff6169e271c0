import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

import bsdlib
from bsdlib._covariances.algebra.autoregression import error_filters
from bsdlib._noise.likelihoods import Autoregressions, best_ma1


def with_gaps(cov, seed=0):
    x = cov.sample(1, seed)[0]
    x[np.r_[0, 10:25, 40, 42, 43, cov.n - 2]] = np.nan
    return x


def deviance(x, matrix):
    seen = ~np.isnan(x)
    density = stats.multivariate_normal(cov=matrix[np.ix_(seen, seen)])
    return -2 * density.logpdf(x[seen]) - seen.sum() * (1 + np.log(2 * np.pi))


@pytest.mark.parametrize("order", [0, 1, 2, 7])
def test_the_deviance_and_its_gradient_are_the_normal_density_s(order):
    x = with_gaps(bsdlib.AR(60, [0.5, 0.3], sd=2))
    partials = np.random.default_rng(order).uniform(-0.7, 0.7, order)
    family = Autoregressions(x)
    found, gradient = family.evaluate(partials)
    cov = bsdlib.AR(60, -error_filters(partials)[-1, 1:], sd=found.variance**0.5)
    assert found.deviance == pytest.approx(deviance(x, cov.to_dense()))
    if order:
        slope = optimize.approx_fprime(
            partials, lambda at: family.evaluate(at)[0].deviance
        )
        assert_allclose(gradient, slope, atol=1e-3)


def test_the_best_autoregression_is_statsmodels():
    x = with_gaps(bsdlib.AR(300, [0.5, -0.2, 0.4]))
    found = Autoregressions(x).maximise(np.zeros(3))
    expected = SARIMAX(x, order=(3, 0, 0)).fit(disp=False).params[:3]
    assert_allclose(-error_filters(found.shape)[-1, 1:], expected, atol=2e-3)


@pytest.mark.parametrize("rho", [-0.5, -0.3, 0.0, 0.45])
def test_no_ma1_on_a_grid_beats_the_best(rho):
    x = with_gaps(bsdlib.MA1(80, rho, sd=3))
    found = best_ma1(x)
    cov = bsdlib.MA1(80, found.shape[0], sd=found.variance**0.5)
    assert found.deviance == pytest.approx(deviance(x, cov.to_dense()))
    for other in np.linspace(-0.5, 0.5, 21):
        matrix = found.variance * bsdlib.MA1(80, other).to_dense()
        assert found.deviance <= deviance(x, matrix) + 1e-6
