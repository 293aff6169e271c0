import dataclasses
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cases import PRIOR
from numpy.testing import assert_allclose, assert_array_equal

import bsdlib
from bsdlib import literal


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("run", [bsdlib.bsd, bsdlib.posterior])
def test_labels_stay_text(run):
    labels = ["<script>alert(1)</script>", "a&b\x1b[2J", "x" * 500]
    result = run(pd.Series([9, 8, 7], pd.Index(labels, name="<b>")), np.eye(3), **PRIOR)
    page = result._repr_html_()
    assert "&lt;script&gt;" in page and "a&amp;b" in page
    assert "<script" not in page and "<b>" not in page
    assert "\x1b" not in repr(result) and len(repr(result)) < 500


@pytest.mark.parametrize(
    ("form", "parts"),
    [
        ("C(assigned_arm_of_the_trial, Treatment('none'))[T.{}]", ["low", "high"]),
        ("{}: the share of households with no spouse present", ["2009", "2010"]),
        ("mean_change_in_pressure_at_{}_weeks_after_the_first_dose", ["six", "ten"]),
        ("x" * 50 + "{}" + "x" * 50, ["one", "two"]),
    ],
)
def test_long_labels_keep_the_part_that_differs(form, parts):
    labels = [form.format(part) for part in parts]
    result = bsdlib.bh(pd.Series([9, 8], labels))
    assert result.to_frame().index.tolist() == labels
    for shown in (repr(result), result._repr_html_()):
        assert all(part in shown for part in parts)
        assert (labels[0] in shown) == form.startswith("xx")  # It has no word to spare.


def test_a_million_tests_print_briefly():
    cov = bsdlib.AR1(10**6, 0.7)
    result = bsdlib.bsd(bsdlib.draw(cov, 1, **PRIOR)[0][0], cov, **PRIOR)
    assert len(repr(result).splitlines()) <= 15 and len(result._repr_html_()) < 2000
    assert f"{result.order.size - 10:,} more" in repr(result)


def test_the_frame_has_each_hypothesis_at_its_last_stage():
    x, matrix = np.array([0.5, 7, -1, -9]), bsdlib.Intraclass(4, 0.5).to_dense()
    result = bsdlib.bsd(x, matrix, **PRIOR)
    frame = result.to_frame()
    assert frame.stage.tolist() == [pd.NA, 2, pd.NA, 1]
    assert frame.verdict.tolist() == ["accepted", "rejected"] * 2
    statistic = frame.statistic.to_numpy(float)
    assert_allclose(statistic[[3, 1]], result.statistic[:2])
    assert_allclose(statistic[::2], literal.log_odds(x[::2], matrix[::2, ::2], **PRIOR))


def test_results_are_frozen_and_can_be_pickled():
    result = bsdlib.mrd([5, 0], np.eye(2))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.order = None
    with pytest.raises(ValueError, match="read-only"):
        result.rejected[0] = False
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_the_plot_shows_the_path_and_its_threshold():
    result, ax = (
        bsdlib.bsd([9, 0, 5], np.eye(3), **PRIOR, threshold=2),
        plt.subplots()[1],
    )
    assert result.plot(ax=ax) is ax
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert_array_equal([*drawn["rejected"], *drawn["stop"]], result.statistic)
    assert_allclose(drawn["threshold"], np.log(2))


@pytest.mark.parametrize("x", [[], [0], [1e6, 40]])
@pytest.mark.parametrize("run", [bsdlib.bsd, bsdlib.xcml, bsdlib.posterior])
def test_any_result_can_be_drawn(run, x):
    ax = run(x, np.eye(len(x)), **PRIOR).plot()
    ax.figure.canvas.draw()
    assert ax.lines


@pytest.mark.slow
def test_a_study_has_a_panel_for_each_covariance_and_fixed_colours():
    covs = {name: np.eye(5) for name in ("a", "$b", "c")}
    table = bsdlib.simulate(covs, [0.3, 0.1], replicates=20)
    figure = bsdlib.plot_study(table, "power")
    figure.canvas.draw()
    assert len(figure.axes) == 3
    line = figure.axes[0].lines[2]
    assert line.get_color() == bsdlib.procedure_style("BH")["color"]
    rows = table.query("covariance == 'a' and procedure == 'BH'")
    assert_array_equal(line.get_ydata(), rows.power[::-1])
