"""Input that can be used, but is probably not what was meant."""

import numpy as np
import pytest
from alarms import alarms
from cases import PRIOR

import bsdlib


@pytest.mark.parametrize("n", [10, 500])
def test_p_values_in_place_of_z_scores(n):
    p = np.random.default_rng(0).random(n) ** 2
    for cov in (np.eye(n), bsdlib.AR1(n, 0), bsdlib.Intraclass(n, 0.5)):
        for run, options in [(bsdlib.bh, {}), (bsdlib.bsd, PRIOR)]:
            (message,) = alarms(run, p, cov, **options)
            assert "p-values" in message and "norm.isf" in message
    assert alarms(bsdlib.bsd_from_information, p, np.eye(n), **PRIOR)
    assert alarms(bsdlib.bh, [None, *p], bsdlib.AR1(n + 1, 0), nan_policy="omit")


def test_estimates_between_zero_and_one_are_not_taken_for_p_values():
    x = np.random.default_rng(0).random(20)
    assert not alarms(bsdlib.bh, x, 0.01 * np.eye(20))
    assert not alarms(bsdlib.bh, x[:9], np.eye(9))
    assert not alarms(bsdlib.bh, np.zeros(20), np.eye(20))
    cov = bsdlib.Intraclass(10, 0.99)
    inside = [z for z in cov.sample(200) if z.min() > 0 and z.max() < 1]
    assert len(inside) > 30 and not any(alarms(bsdlib.bh, z, cov) for z in inside)


def test_a_few_p_values_get_a_note_where_the_result_is_shown():
    p = [0.001, 0.02, 0.4, 0.03]
    for result in (bsdlib.bh(p), bsdlib.posterior(p, np.eye(4), **PRIOR)):
        assert "as p-values do" in repr(result)
        assert "as p-values do" in result._repr_html_()
    assert "p-values" not in repr(bsdlib.bh(p, 0.01 * np.eye(4)))
    for z in ([0.3, 0.9, 0.5], [0.01, -0.2, 0.5], [0.01, 1.2], [0, 0.5, 1]):
        assert "p-values" not in repr(bsdlib.bh(z))
