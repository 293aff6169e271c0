"""A study with the user's own signals, metrics and baseline."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import bsdlib

COVS = {"chain": bsdlib.AR1(400, 0.7), "equal": bsdlib.Intraclass(300, 0.5)}
simulate = partial(bsdlib.simulate, COVS, [0, 0.01], replicates=200)  # Two batches.


def threes(rng, count):
    return rng.choice([-3, 3], count)


def missed(rejected, signal):
    return (signal & ~rejected).sum(axis=1)


def positive_fdr(rejected, signal):
    return np.ma.divide((rejected & ~signal).sum(axis=1), rejected.sum(axis=1))


def beyond_two(x, cov):
    return np.abs(x) > 2


def test_a_seed_keeps_its_table():
    """Users publish tables with their seeds, so the order of the draws is fixed."""
    table = bsdlib.simulate({"": bsdlib.AR1(30, 0.7)}, [0.1, 0.3], replicates=1100)
    mrd = table[table.procedure == "MRD"]
    assert_allclose(
        mrd.misclassification_diff, [0.015575757575757576, 0.0024848484848484843]
    )
    assert_allclose(mrd.power_se, [0.010080168615375001, 0.004872630812783683])


def test_signals_of_a_fixed_size_give_the_normal_power():
    row = simulate(signals=threes, procedures=beyond_two).iloc[1]
    assert abs(row.power - stats.norm.cdf(1) - stats.norm.sf(5)) < 4 * row.power_se


def test_a_scipy_distribution_is_drawn_from_with_the_seed():
    quiet, law = bsdlib.AR1(50, 0.5, sd=1e-9), stats.gamma(2, loc=1)
    x, signals = bsdlib.draw(quiet, 100, signal_prob=0.3, signals=law)
    assert stats.kstest(x[signals], law.cdf).pvalue > 0.001
    assert np.abs(x[~signals]).max() < 1e-7
    assert_array_equal(x, bsdlib.draw(quiet, 100, signal_prob=0.3, signals=law)[0])


def test_a_size_of_zero_is_a_null():
    quiet = bsdlib.AR1(50, 0.5, sd=1e-9)
    x, signals = bsdlib.draw(quiet, 20, signal_prob=0.5, signals=stats.poisson(1))
    assert_array_equal(signals, x > 0.5)


def test_without_signals_every_discovery_is_false():
    table = bsdlib.simulate({"": np.eye(20)}, 0, replicates=3000).set_index("procedure")
    assert table.notna().all(axis=None) and table.fdr.equals(table.fwer)
    assert abs(table.fwer["BH"] - 0.1) < 4 * table.fwer_se["BH"]  # Simes's equality.
    assert (table.fwer[["BSD", "MGN", "XCML"]] == 0).all()
    assert not bsdlib.draw(np.eye(3), 50, signal_prob=0, signal_var=10)[1].any()


def test_the_examined_data_give_the_table():
    study = {"signals": threes, "procedures": ["MRD", "BH"], "baseline": "BH", "df": 30}
    study["metrics"] = {"missed": missed, "pFDR": positive_fdr}
    row = simulate(**study).iloc[-2]
    data = simulate(**study, examine=(row.covariance, row.signal_prob))
    x, signal, mrd, bh = (data[k].to_numpy() for k in ("x", "signal", "MRD", "BH"))
    assert_array_equal(mrd[-1], bsdlib.mrd(x[-1], COVS["equal"]).rejected)
    ours, theirs = positive_fdr(mrd, signal), positive_fdr(bh, signal)
    assert 0 < (ours - theirs).count() < ours.count() < 200
    expected = {
        "misclassification": (mrd != signal).mean(axis=1),
        "missed": missed(mrd, signal),
        "missed_diff": missed(mrd, signal) - missed(bh, signal),
        "pFDR": ours.compressed(),
        "pFDR_diff": (ours - theirs).compressed(),
    }
    for name, values in expected.items():
        assert_allclose(
            [row[name], row[f"{name}_se"]], [values.mean(), stats.sem(values)]
        )


def test_the_examined_data_keep_the_labels():
    cov = pd.DataFrame(np.eye(2), ["b", "a"], ["b", "a"])
    data = bsdlib.simulate({"": cov}, 0.2, replicates=3, examine=("", 0.2))
    assert list(data["x"]) == list(data["BH"]) == ["b", "a"]


def test_a_metric_changes_no_other_column():
    def careless(rejected, signal):
        signal[:] = rejected[:] = True
        return signal.any(axis=1)

    plain = simulate(procedures=["BH", "MRD"])
    table = simulate(procedures=["BH", "MRD"], metrics={"careless": careless})
    assert_frame_equal(table[plain.columns], plain, check_exact=True)


@pytest.mark.parametrize(
    ("procedures", "baseline", "same_as"),
    [
        (["MRD"], "BH", "BH"),
        ({"MRD": "MRD", "BH": beyond_two}, "BH", beyond_two),
        ({"MRD": "MRD", 2: beyond_two}, 2, beyond_two),
        ({"MRD": "MRD", "BSD": beyond_two}, "BSD", "BSD"),
    ],
)
def test_differences_are_from_the_baseline(procedures, baseline, same_as):
    table = simulate(procedures=procedures, baseline=baseline)
    mrd = table[table.procedure == "MRD"]
    assert_allclose(
        mrd.fdr - mrd.fdr_diff, simulate(procedures=same_as).fdr, atol=1e-12
    )


def test_any_column_with_an_error_is_plotted_where_it_was_measured():
    metrics = {"pFDR": positive_fdr}
    table = simulate(procedures=["BSD", "BH"], metrics=metrics, baseline="BH")
    assert table.pFDR_se[0] == np.inf  # Told that p is 0, BSD makes no discovery.
    table["found"], table["found_se"] = 100 * table.power, 100 * table.power_se
    for metric, label, points in [
        ("pFDR_diff", "pFDR minus BH's", [1, 2]),
        ("power", "power", [1, 1]),
        ("found", "found", [2, 2]),
    ]:
        ax = bsdlib.plot_study(table, metric).axes[0]
        assert ax.get_ylabel() == label
        assert [len(line.get_xdata()) for line in ax.lines] == points
        assert ax.lines[1].get_ydata()[-1] == table[metric][3]
        plt.close(ax.figure)
    with pytest.raises(ValueError, match="metric must be one of.*'pFDR'"):
        bsdlib.plot_study(table.drop(columns="found_se"), "found")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"signals": 3}, "signals must be a function"),
        ({"signals": lambda rng, count: 3}, "signals must give the .* sizes"),
        ({"signals": lambda rng, count: np.full(count, np.nan)}, "signals.*NaN"),
        ({"signals": lambda rng, count: np.full(count, 1e200)}, "signals gave a size"),
        ({"metrics": [missed]}, "metrics must map"),
        ({"metrics": {"mine": 1}}, r"metrics\['mine'\] must be callable"),
        ({"metrics": {"power_se": missed}}, "duplicate.*'power_se'"),
        ({"metrics": {"mine": lambda r, s: r.sum()}}, "'mine'.*one number for each"),
        ({"metrics": {"mine": lambda r, s: r[:, 0] * np.nan}}, "'mine'.*NaN"),
        ({"baseline": "mine"}, "baseline must be one of 'BSD', 'MRD'"),
        ({"examine": ("chain", 0.5)}, r"examine must be one of \('chain', 0.0\)"),
        ({"examine": ("chain", 0), "procedures": {"x": "BH"}}, "duplicate.*'x'"),
    ],
)
def test_bad_settings_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        simulate(**change, replicates=5)


def test_draw_needs_to_know_how_large_signals_are():
    with pytest.raises(ValueError, match="signal_var or signals"):
        bsdlib.draw(np.eye(2), 1, signal_prob=0.1)
