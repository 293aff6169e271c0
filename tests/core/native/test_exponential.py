import numpy as np
from numpy.testing import assert_allclose

from bsdlib._core.native.exponential import exp_negative


def test_it_has_eight_digits_over_its_range():
    values = -np.append(np.linspace(0, 700, 5001), np.geomspace(1e-300, 3, 500))
    assert_allclose([exp_negative(v) for v in values], np.exp(values), rtol=1e-8)


def test_its_ends_are_exact():
    assert [exp_negative(v) for v in (0.0, -701.0, -1e300, -np.inf)] == [1, 0, 0, 0]
