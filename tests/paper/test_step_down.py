import numpy as np
import pytest
from cases import PRIOR, assert_path, random_problem, structures
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import bsdlib
from bsdlib import literal

seeds = pytest.mark.parametrize("seed", range(25))


@seeds
def test_bsd_is_the_literal_definition(seed):
    x, cov = random_problem(seed)
    settings = {**PRIOR, "threshold": (0.3, 1, 20)[seed % 3]}
    result = bsdlib.bsd(x, cov, **settings)
    assert_path(result, literal.bsd_by_densities(x, cov, **settings))
    assert_path(result, literal.bsd_by_inversion(x, cov, **settings))


def test_a_large_matrix_matches_one_inversion_a_stage():
    structure, matrix = structures(120)["Dense"]
    x = bsdlib.draw(structure, 1, **PRIOR)[0][0]
    expected = literal.bsd_by_inversion(x, matrix, **PRIOR)
    assert_path(bsdlib.bsd(x, matrix, **PRIOR), expected, 1e-7)


@seeds
def test_mrd_is_the_literal_definition(seed):
    x, cov = random_problem(seed)
    constants = stats.norm.isf(0.1 / (2 * np.arange(x.size, 0, -1)))
    constants[1:] *= 0.71
    assert_path(
        bsdlib.mrd(x, cov), literal.mrd_by_residuals(x, cov, critical=constants)
    )


@seeds
def test_student_bsd_is_a_ratio_of_t_densities(seed):
    x, cov = random_problem(seed)
    settings = {**PRIOR, "df": (0.5, 3, 50)[seed % 3]}
    expected = literal.bsd_by_densities(x, cov, **settings)
    assert_path(bsdlib.bsd(x, cov, **settings), expected)


@pytest.mark.parametrize("name", ["Intraclass-sd", "AR1-sds", "MA1-low", "Factor-3"])
def test_student_bsd_on_structures(name):
    structure, matrix = structures(12)[name]
    x = structure.sample(1)[0] + 1e6 * np.eye(12)[2] + 9 * np.eye(12)[7]
    result = bsdlib.bsd(x, structure, **PRIOR, df=4)
    assert_path(result, literal.bsd_by_densities(x, matrix, **PRIOR, df=4), 1e-6)


def test_student_bsd_tends_to_normal_bsd():
    x, cov = random_problem(0)
    assert_path(bsdlib.bsd(x, cov, **PRIOR, df=1e14), bsdlib.bsd(x, cov, **PRIOR))


@pytest.mark.parametrize("rho", [0, 0.3, 0.9])
def test_ties_go_to_the_first_position(rho):
    cov = bsdlib.Intraclass(70, rho)
    x = np.where(np.arange(70) % 7 == 3, 8.0, 0.0)
    for form in (cov, cov.to_dense()):
        assert_array_equal(bsdlib.bsd(x, form, **PRIOR).order, np.flatnonzero(x))
        assert_array_equal(bsdlib.mrd(x, form).order, np.flatnonzero(x))


def test_a_statistic_equal_to_its_constant_is_accepted():
    assert not bsdlib.mrd([2.0], [[1.0]], critical=2).rejected.any()


@seeds
def test_step_down_contains_bsd_and_mrd(seed):
    x, cov = random_problem(seed)

    def log_s(u, v, stage):
        return np.log(0.25 * np.sqrt(v / (10 + v))) + 5 * u**2 / (10 + v)

    assert_path(
        bsdlib.step_down(x, cov, log_s, critical=0), bsdlib.bsd(x, cov, **PRIOR)
    )
    by_stage = bsdlib.step_down(x, cov, lambda u, v, stage: u * stage, critical=3)
    expected = bsdlib.mrd(x, cov, critical=3 / np.arange(1, x.size + 1))
    assert_array_equal(by_stage.order, expected.order)


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (lambda u, v, t: u * np.nan, "stage 1 must be finite"),
        (lambda u, v, t: u[:1], "must have length 2"),
        (3, "statistic must be callable"),
    ],
)
def test_step_down_checks_the_users_function(statistic, message):
    with pytest.raises(ValueError, match=message):
        bsdlib.step_down([1, 2], np.eye(2), statistic, critical=1)


@pytest.mark.parametrize("seed", range(5))
def test_hierarchical_bsd_integrates_the_definition(seed):
    x, cov = random_problem(seed, largest=6)
    result = bsdlib.bsd_hierarchical(x, cov, signal_vars=[2, 30], beta=(2, 5))
    left = list(range(x.size))
    for stage, statistic in enumerate(result.statistic):
        one, none = (
            integrate.quad(
                lambda p, k: (
                    p**k * (1 - p) ** (len(left) - k) * stats.beta.pdf(p, 2, 5)
                ),
                0,
                1,
                args=(k,),
            )[0]
            for k in (1, 0)
        )
        part = x[left], cov[np.ix_(left, left)]
        logs = [literal.log_odds(*part, signal_prob=0.5, signal_var=v) for v in (2, 30)]
        expected = np.log(one / none / 2) + np.logaddexp(*logs)
        assert_allclose(statistic, expected.max())
        assert (statistic > 0) == (stage < result.order.size)
        left.pop(expected.argmax())


def test_hierarchical_bsd_can_count_rejections():
    settings = {"x": [9, 8, 0.1], "cov": np.eye(3), "signal_vars": [10]}
    plain = bsdlib.bsd_hierarchical(**settings)
    counting = bsdlib.bsd_hierarchical(**settings, count_rejected=True)
    assert_allclose(counting.statistic - plain.statistic, np.log([1, 2, 3]))


@pytest.mark.parametrize(
    "run",
    [
        bsdlib.bsd,
        bsdlib.mgn,
        bsdlib.xcml,
        bsdlib.posterior,
        bsdlib.bsd_from_information,
    ],
)
def test_a_prior_that_rejects_everything_warns_at_the_callers_line(run):
    with pytest.warns(bsdlib.BsdWarning, match="whatever the data") as caught:
        result = run([0.1, 0.0, -0.2], np.eye(3), signal_prob=0.99, signal_var=10)
    assert result.rejected.all() and caught[0].filename == __file__
    # Warnings are errors in this suite, so this shows that data alone raise none.
    assert run([40, 50, 60], np.eye(3), **PRIOR).rejected.all()


def test_a_hyperprior_that_rejects_everything_warns():
    settings = {"x": [40, 50], "cov": np.eye(2), "signal_vars": [10]}
    assert bsdlib.bsd_hierarchical(**settings).rejected.all()
    with pytest.warns(bsdlib.BsdWarning, match="even at x = 0"):
        bsdlib.bsd_hierarchical(**settings, beta=(100, 1))


def test_the_dense_prior_warning_is_exact():
    # The ends of a chain fall at odds of sqrt(1 + V / (1 - rho²)), then the rest.
    odds, cov = np.sqrt(1 + 10 / 0.51), bsdlib.AR1(20, 0.7)
    x = 50.0 * (-1) ** np.arange(20)
    below, above = (o / (1 + o) for o in (odds * 0.999, odds * 1.001))
    assert bsdlib.bsd(x, cov, signal_prob=below, signal_var=10).rejected.all()
    with pytest.warns(bsdlib.BsdWarning):
        bsdlib.bsd(x, cov, signal_prob=above, signal_var=10)
