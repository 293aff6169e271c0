"""Side checks of the book's findings, for which its pages have no room."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats

import bsdlib
from bsdlib import literal

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bsdlib.BsdWarning")]

PRIOR = {"signal_prob": 0.06, "signal_var": 10}
CHAIN, INTRACLASS = bsdlib.AR1(200, 0.7), bsdlib.Intraclass(200, 0.5)


def score(procedure, cov, rows, signals, **options):
    """Each row's signals found, share of false discoveries, and errors."""
    rejected = np.array([procedure(x, cov, **options).rejected for x in rows])
    found, false = (rejected & signals).sum(1), (rejected & ~signals).sum(1)
    return found, false / (found + false).clip(1), (rejected != signals).sum(1)


def clearly_positive(values):
    return values.mean() > 2 * stats.sem(values)


def scattered(count, rows, rng):
    return rng.permuted(np.tile(np.arange(200) < count, (rows, 1)), axis=1)


def sample_correlation():
    return bsdlib.Dense(np.corrcoef(CHAIN.sample(400, 100).T))


def test_a_removal_never_lowers_another_variance():
    root = np.random.default_rng(0).normal(size=(8, 10))
    cov = root @ root.T
    _, full = literal.residuals(np.zeros(8), cov)
    _, fewer = literal.residuals(np.zeros(7), cov[1:, 1:])
    assert (fewer > full[1:]).all()


def test_bsd_commits_to_one_of_two_equally_good_groups():
    x, cov = np.repeat([-1.0, 1.0], 10), bsdlib.Intraclass(20, 0.99)
    prior = {"signal_prob": 0.2, "signal_var": 10}
    assert np.allclose(bsdlib.posterior(x, cov, **prior).prob, 0.5, atol=0.02)
    assert set(x[bsdlib.bsd(x, cov, **prior).rejected]) in ({-1}, {1})
    assert bsdlib.bsd(x, cov, **prior).rejected.sum() == 10


def test_twins_both_have_large_odds_and_share_the_posterior():
    x, cov = [2.7, 2.6, 0.5], np.array([[10, -9.5, 0], [-9.5, 10, 0], [0, 0, 1]])
    log_odds = literal.log_odds(x, cov, **PRIOR)
    shares = special.softmax(log_odds)
    assert (log_odds[:2] > np.log(1000)).all()
    assert bsdlib.bsd(x, cov, **PRIOR).order.tolist() == [0]
    assert np.allclose(shares[:2], 0.5, atol=0.05)
    assert np.allclose(shares, bsdlib.posterior(x, cov, **PRIOR).prob, atol=0.1)


def test_control_fdr_rejects_a_pair_that_masks_itself():
    x, cov = [5, 5], bsdlib.Intraclass(2, 0.8)
    assert not bsdlib.bsd(x, cov).rejected.any()
    assert bsdlib.control_fdr(x, cov).rejected.all()


def test_control_fdr_stays_under_the_limit_on_power_and_bsd_exceeds_it():
    tight, lone = bsdlib.AR1(20, 0.95), np.arange(20) == 10
    rows, limit = lone + tight.sample(300, 12), stats.norm.cdf(1 + stats.norm.ppf(0.1))
    proved = score(bsdlib.control_fdr, tight, rows, lone, alpha=0.1)[2] == 0
    bayesian = score(bsdlib.bsd, tight, rows, lone, **PRIOR)[2] == 0
    assert clearly_positive(limit - proved) and clearly_positive(bayesian - limit)


def test_a_signal_inside_a_run_keeps_little_of_its_size():
    v, share = (1 - 0.7**2) / (1 + 0.7**2), (1 - 0.7) ** 2 / (1 + 0.7**2)
    u, _ = literal.residuals(np.repeat([0, 4, 0], 10), bsdlib.AR1(30, 0.7))
    assert np.isclose(u[15], 4 * share / np.sqrt(v))


def income_bands():
    survey = sm.datasets.anes96.load_pandas().data
    fit = sm.OLS.from_formula("PID ~ C(income)", survey).fit()
    return fit, fit.params.iloc[1:], fit.cov_params().iloc[1:, 1:]


def test_by_finds_no_income_band_where_bh_finds_five():
    fit, x, cov = income_bands()
    assert bsdlib.bh(x, cov, df=fit.df_resid).rejected.sum() == 5
    assert not bsdlib.by(x, cov, df=fit.df_resid).rejected.any()


def test_pooling_the_lower_income_bands_shrinks_the_top_five_and_their_errors():
    fit, x, cov = income_bands()
    top = bsdlib.bsd(x, cov, df=fit.df_resid).to_frame().iloc[-5:]
    assert (top["estimate"] < x.iloc[-5:]).all()
    assert (top["std_error"] < fit.bse.iloc[-5:]).all()


def test_bsd_takes_el_nino_for_noise_and_bh_does_not():
    sea = sm.datasets.elnino.load_pandas().data.astype({"YEAR": int}).set_index("YEAR")
    anomaly = (sea - sea.mean()).stack()
    cov = bsdlib.fit_covariance(anomaly)
    for year in (1983, 1997):
        assert bsdlib.bh(anomaly, cov).rejected[year].sum() > 1
        assert not bsdlib.bsd(anomaly, cov).rejected[year].any()


def test_a_few_signals_of_one_sign_are_not_taken_for_the_factor():
    rng = np.random.default_rng(0)
    signals = scattered(20, 60, rng)
    sample = 3 * signals + INTRACLASS.sample(60, rng), signals
    found, fdr, _ = score(bsdlib.bsd, INTRACLASS, *sample)
    assert clearly_positive(found - score(bsdlib.bh, INTRACLASS, *sample)[0])
    assert clearly_positive(0.2 - fdr)


def test_a_sample_correlation_inflates_the_variance_of_u():
    """With N draws of n tests, the factor is about (N / (N - n))²."""
    inverse = np.linalg.inv(sample_correlation().to_dense())
    variances = (inverse @ CHAIN.to_dense() @ inverse).diagonal() / inverse.diagonal()
    assert np.isclose(variances.mean(), 4, rtol=0.15)


@pytest.mark.parametrize("truth", [CHAIN, INTRACLASS], ids=repr)
def test_shrinking_does_more_than_rescaling(truth):
    null, sample = truth.sample(400, 100), bsdlib.draw(truth, 300, **PRIOR)
    both = bsdlib.estimate_covariance(null)
    train = np.corrcoef(null[40:].T)
    precision = np.linalg.inv(train)
    inflation = np.mean((null[:40] @ precision) ** 2 / precision.diagonal())
    shrink, rescale, shrink_and_rescale = (
        score(bsdlib.bsd, bsdlib.Dense(matrix), *sample, **PRIOR)[2]
        for matrix in (both.to_dense() / both.scale, inflation * train, both.to_dense())
    )
    assert clearly_positive(rescale - shrink)
    assert truth is CHAIN or clearly_positive(shrink - shrink_and_rescale)


def test_control_fdr_suffers_less_than_bsd_from_an_estimated_covariance():
    sample, overfitted = bsdlib.draw(CHAIN, 40, **PRIOR), sample_correlation()
    ours = score(bsdlib.control_fdr, overfitted, *sample)[1]
    theirs = score(bsdlib.bsd, overfitted, *sample, **PRIOR)[1]
    assert clearly_positive(theirs / 2 - ours)
    shrunken = bsdlib.estimate_covariance(CHAIN.sample(400, 100))
    assert not clearly_positive(score(bsdlib.control_fdr, shrunken, *sample)[1] - 0.1)


def test_ten_clusters_ruin_bsd_without_df_too():
    studies = bsdlib.Intraclass(8, 0.5).sample(2000).reshape(-1, 10, 8)
    runs = [bsdlib.bsd(each.mean(axis=0), np.cov(each.T) / 10) for each in studies]
    assert clearly_positive(np.array([run.rejected.any() for run in runs]) - 0.5)


def test_an_unknown_scale_absorbs_an_overstated_correlation():
    sample = bsdlib.draw(CHAIN, 200, **PRIOR)
    errors = score(bsdlib.bsd, bsdlib.AR1(200, 0.9), *sample, **PRIOR, df=1)[2]
    assert clearly_positive(score(bsdlib.bh, CHAIN, *sample)[2] - errors)


def test_separate_variances_need_z_with_its_own_correlation_and_not_df():
    rng = np.random.default_rng(0)
    signals = scattered(12, 100, rng)
    noise = CHAIN.sample(500, rng).reshape(5, -1, 200)
    t = [stats.ttest_1samp(noise + k * signals / 5**0.5, 0).statistic for k in (4, 0)]
    z, null = np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), 4))
    own = bsdlib.AR1(200, np.mean(null[:, 1:] * null[:, :-1]))
    assert abs(null.std() - 1) < 0.02
    assert score(bsdlib.bsd, CHAIN, t[0][:15], signals[:15], df=4)[1].mean() > 0.3
    fdr, own_fdr = (score(bsdlib.bsd, cov, z, signals)[1] for cov in (CHAIN, own))
    assert clearly_positive(fdr - own_fdr)


def test_the_spread_catches_most_disasters_and_few_small_errors():
    def alarms(cov, signal_prob=0.06):
        rows, _ = bsdlib.draw(CHAIN, 120, signal_prob=signal_prob, signal_var=10, rng=1)
        expected = bsdlib.diagnose(rows[0], cov)
        spread = np.array([bsdlib.residual_spread(row, cov) for row in rows])
        return np.mean((spread < expected.low) | (spread > expected.high))

    assert alarms(CHAIN) < 0.05 and alarms(bsdlib.AR1(200, 0.9)) > 0.95
    assert alarms(bsdlib.AR1(200, 0.75)) < 0.5 < alarms(sample_correlation())
    assert alarms(CHAIN, signal_prob=0.4) > 0.5  # Dense signals look like a wrong cov.
