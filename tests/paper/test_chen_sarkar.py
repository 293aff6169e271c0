import numpy as np
import pytest
from cases import PRIOR, assert_path, random_problem
from scipy import special, stats

import bsdlib
from bsdlib import literal


@pytest.mark.parametrize("seed", range(12))
def test_it_is_the_definition(seed):
    x, cov = random_problem(seed, largest=7)
    prob = literal.posterior_by_enumeration(x, cov, **PRIOR).round(14)
    order, n = np.lexsort((-abs(x) / np.sqrt(cov.diagonal()), -prob)), x.size
    slabs = [10 * np.diag(np.isin(range(n), order[:r])) for r in range(n + 1)]
    fits = np.array([stats.multivariate_normal.logpdf(x, cov=cov + s) for s in slabs])
    priors = 0.25 ** np.arange(n + 1)
    later = [
        special.logsumexp(fits[r + 1 :], b=priors[r + 1 :] / priors[r + 1 :].sum())
        - fits[r]
        for r in range(n)
    ]
    stop = next((r for r in range(n) if -later[r] > np.log(2)), n)
    result = bsdlib.chen_sarkar(x, cov, **PRIOR, threshold=2)
    assert_path(result, (order[:stop], later[: stop + 1]))
