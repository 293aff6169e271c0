import numpy as np
from numpy.testing import assert_allclose

from bsdlib._core.native.logarithm import log1p, rough_log2


def test_it_agrees_with_numpy_over_the_whole_range():
    values = np.concatenate(
        [np.geomspace(1e-300, 1e300, 2001), np.linspace(0, 8, 2001)]
    )
    assert_allclose([log1p(value) for value in values], np.log1p(values), rtol=1e-15)


def test_the_rough_logarithm_joins_the_powers_of_two_by_straight_lines():
    values = [2.0**-30, 0.75, 1.0, 1.25, 6.0, 2.0**100]
    assert [rough_log2(value) for value in values] == [-30, -0.5, 0, 0.25, 2.5, 100]
