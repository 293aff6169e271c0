"""max_t against exact laws, scipy, and R's multcomp."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import bsdlib
from bsdlib._max_t.root import principal_root
from bsdlib._max_t.rows import reject_rows

WITHIN = 1e-3


def adjusted(result):
    return result.to_frame()["p_adjusted"].to_numpy(float)


def intraclass_tail(t, n, rho, sides, df=None):
    """Given the common factor and the scale, the tests are independent."""
    factor = np.linspace(-14, 14, 1401)[:, None]
    scale = np.ones(1) if df is None else np.geomspace(1e-5, 6, 300)
    weights = stats.norm.pdf(factor)
    if df is not None:
        weights = weights * stats.chi.pdf(scale * np.sqrt(df), df) * scale
    shifts = [np.sqrt(rho) * factor, -np.sqrt(rho) * factor][:sides]
    one = sum(special.ndtr((s - t * scale) / np.sqrt(1 - rho)) for s in shifts)
    return (
        weights * -np.expm1(special.xlog1py(n, -one.clip(0, 1)))
    ).sum() / weights.sum()


def intraclass_step_down(t, *law):
    """`t` is ascending."""
    chances = [intraclass_tail(value, k + 1, *law) for k, value in enumerate(t)]
    return np.maximum.accumulate(chances[::-1])[::-1]


@pytest.mark.parametrize(
    ("n", "rho", "alternative", "df"),
    [
        (60, 0.0, "two-sided", None),
        (40, 0.5, "greater", None),
        (8, 0.9, "two-sided", 3),
    ],
)
@pytest.mark.slow
def test_step_down_is_within_a_thousandth(n, rho, alternative, df):
    t = np.linspace(0.3, 3.9, n)
    result = bsdlib.max_t(t, bsdlib.Intraclass(n, rho), alternative=alternative, df=df)
    exact = intraclass_step_down(t, rho, 1 + (alternative == "two-sided"), df)
    assert_allclose(adjusted(result), exact, rtol=0, atol=WITHIN)


@pytest.mark.parametrize(
    ("rho", "df", "t"),
    [
        (0.0, None, [3.5, 5, 8, 11]),
        (0.95, None, [3.2, 3.5, 5, 8, 11]),
        (0.5, 4, [9, 14, 40, 300]),
    ],
)
def test_small_p_values_keep_their_leading_digit(rho, df, t):
    cov, x = bsdlib.Intraclass(20, rho), np.append(np.zeros(20 - len(t)), t)
    frame = bsdlib.max_t(x, cov, df=df, step_down=False).to_frame()[-len(t) :]
    raw, found = frame[["p_value", "p_adjusted"]].to_numpy(float).T
    assert_allclose(found, [intraclass_tail(v, 20, rho, 2, df) for v in t], rtol=0.05)
    assert (raw <= found).all() and (found <= 20 * raw).all()


@pytest.mark.parametrize("df", [None, 1, 3, 50, 1e12])
def test_extreme_statistics_stay_ordered_and_within_the_bounds(df):
    x = [0, 9, 30, 37, 40, 1e4, 1e30, 1e60, 1e99]
    frame = bsdlib.max_t(x, bsdlib.AR1(9, 0.8), df=df).to_frame()
    raw, found = frame[["p_value", "p_adjusted"]].to_numpy(float).T
    assert (raw <= found).all() and (found <= 9 * raw).all()
    assert (np.diff(found) <= 0).all()


def test_copies_of_one_test_cost_nothing():
    signs = np.array([1, -1, 1, 1])
    for z in (1.5, 6):
        result = bsdlib.max_t(z * signs, np.outer(signs, signs))
        assert_allclose(adjusted(result), 2 * stats.norm.sf(z), rtol=0.005)
    assert_allclose(result.confidence_interval().high - 6 * signs, 1.96, atol=0.003)


def one_way_layout():
    rng = np.random.default_rng(0)
    groups = [rng.normal(mean, 1, size) for mean, size in enumerate((9, 4, 6, 5))]
    sizes = np.array([group.size for group in groups])
    df = sizes.sum() - sizes.size
    variance = sum(group.size * group.var() for group in groups) / df
    return groups, [group.mean() for group in groups], np.diag(variance / sizes), df


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.slow
def test_a_control_gives_dunnett(alternative):
    groups, means, cov, df = one_way_layout()
    theirs = stats.dunnett(
        *groups[1:], control=groups[0], alternative=alternative, random_state=0
    )
    x, cov = bsdlib.contrasts(means, cov, "control")
    ours = bsdlib.max_t(x, cov, df=df, alternative=alternative, step_down=False)
    assert_allclose(adjusted(ours), theirs.pvalue, rtol=0, atol=WITHIN)
    assert_allclose(
        ours.confidence_interval(0.9), theirs.confidence_interval(0.9), atol=0.01
    )


def test_all_pairs_give_tukey():
    groups, means, cov, df = one_way_layout()
    theirs, pairs = stats.tukey_hsd(*groups), np.triu_indices(4, 1)
    ours = bsdlib.max_t(*bsdlib.contrasts(means, cov, "pairs"), df=df, step_down=False)
    assert_allclose(adjusted(ours), theirs.pvalue.T[pairs], rtol=0, atol=WITHIN)
    low = theirs.confidence_interval(0.99).low.T[pairs]
    assert_allclose(ours.confidence_interval(0.99).low, low, atol=0.005)


# From multcomp 1.4-22 with mvtnorm 1.1-3, in R 4.2.2:
#   g <- glht(parm(X, COV, df = df), linfct = weights, alternative = alternative)
#   fine <- GenzBretz(maxpts = 1e6, abseps = 5e-5)
#   summary(g, test = adjusted(type, algorithm = fine))
# with the types "single-step" and "free", and confint(g) for the critical values. The
# last case had maxpts = 1e5 and abseps = 1e-4.
X = np.array([0.62, -0.85, 2.10, 1.31, -0.20])
COV = np.array(
    [
        [0.25, 0.10, -0.08, 0.05, 0.00],
        [0.10, 0.16, -0.06, 0.02, 0.04],
        [-0.08, -0.06, 0.49, 0.21, -0.10],
        [0.05, 0.02, 0.21, 0.36, 0.06],
        [0.00, 0.04, -0.10, 0.06, 0.09],
    ]
)
MULTCOMP = {
    "normal": (
        (X, COV),
        {},
        [0.63282, 0.14113, 0.01285, 0.12347, 0.94417],
        [0.38374, 0.10470, 0.01280, 0.10470, 0.50499],
        2.5415,
    ),
    "one-sided t": (
        (X, COV),
        {"alternative": "less", "df": 7},
        [0.99971, 0.13738, 1.00000, 0.99999, 0.71364],
        [0.99287, 0.13739, 0.99287, 0.99287, 0.66728],
        2.8548,
    ),
    "Tukey": (
        bsdlib.contrasts(X[:4], COV[:4, :4], "pairs"),
        {"df": 12},
        [0.03012, 0.41401, 0.75432, 0.02295, 0.03528, 0.61503],
        [0.02802, 0.28915, 0.43025, 0.02295, 0.02802, 0.43025],
        None,
    ),
    "Dunnett": (
        bsdlib.contrasts(X, COV, "control", control=4),
        {"alternative": "greater", "df": 25},
        [0.23985, 0.99808, 0.02595, 0.02459],
        [0.13765, 0.93626, 0.02464, 0.02464],
        None,
    ),
}


@pytest.mark.parametrize("name", MULTCOMP)
@pytest.mark.slow
def test_it_agrees_with_multcomp(name):
    (x, cov), options, single_step, free, critical = MULTCOMP[name]
    for step_down, expected in ((False, single_step), (True, free)):
        result = bsdlib.max_t(x, cov, step_down=step_down, **options)
        assert_allclose(adjusted(result), expected, rtol=0, atol=WITHIN)
    if critical:
        widths = (result.confidence_interval().high - x) / np.sqrt(np.diag(cov))
        assert_allclose(widths, critical, atol=0.005)


def test_rounding_does_not_move_the_root():
    """Equal eigenvalues would let it turn at will, and change every estimate."""
    correlation = bsdlib.Intraclass(30, 0.5).to_dense()
    noise = 1e-15 * np.random.default_rng(0).normal(size=(30, 30))
    root = principal_root(correlation)
    assert_allclose(root @ root.T, correlation, atol=1e-12)
    assert_allclose(principal_root(correlation + noise + noise.T), root, atol=1e-8)


def test_a_study_gets_the_exact_verdicts_except_in_close_calls():
    sd, rng = np.linspace(1, 3, 12), np.random.default_rng(0)
    cov = bsdlib.Intraclass(12, 0.7, sd=sd)
    rows = cov.sample(40, rng) + 3 * sd * (np.arange(12) < 8)
    exact = np.empty(rows.shape)
    for p, z in zip(exact, np.abs(rows) / sd):
        p[np.argsort(z)] = intraclass_step_down(np.sort(z), 0.7, 2)
    clear = np.abs(exact - 0.05) > 0.004
    assert clear.mean() > 0.9 and 0.2 < (exact <= 0.05).mean() < 0.6
    assert_array_equal(reject_rows(cov, rows, 0.05, rng)[clear], (exact <= 0.05)[clear])
