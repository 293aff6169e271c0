"""What a person would mark: changes of several steps, and those that noise can hide."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import signal

import bsdlib
from bsdlib._events.prior import SPIKE, Event, EventPrior
from bsdlib._events.stretch import Stretch
from bsdlib._events.whitener import Whitener

pytestmark = pytest.mark.filterwarnings("ignore::bsdlib.BsdWarning")
T = np.arange(200)


def ar(rho, n=200, seed=0):
    shocks = np.random.default_rng(seed).standard_normal(n)
    return signal.lfilter([1], [1, -rho], shocks)


def clear_events(y, **options):
    """A chance event is allowed for: its odds are never high."""
    frame = bsdlib.find_events(y, **options).to_frame()
    return frame[frame["log_odds"] > 2]


def test_a_rise_over_ten_steps_is_one_ramp():
    (ramp,) = clear_events(ar(0.9) + 20 * np.clip((T - 99) / 10, 0, 1)).itertuples()
    assert ramp.kind == "ramp" and ramp.start_low <= 99 <= ramp.start_high
    assert abs(ramp.end - 109) <= 2 and abs(ramp.size - 20) < 3 * ramp.std_error


def test_a_jump_that_fades_is_one_decay():
    y = ar(0) + 20 * (T >= 100) * 0.8 ** np.maximum(T - 100, 0)
    (decay,) = clear_events(y).itertuples()
    assert (decay.kind, decay.start) == ("decay", 100)
    assert 0.02 < 0.8 ** (decay.end - 100) < 0.1


def test_a_staircase_is_shifts_and_not_nested_runs():
    found = clear_events(ar(0) + np.repeat([0, 8, 16, 24, 12, 4, -4, 9], 25))
    assert found["start"].tolist() == [*range(25, 200, 25)]
    assert set(found["kind"]) == {"shift"}


def test_many_modest_steps_do_not_pass_for_a_random_walk():
    steps = 5 * np.random.default_rng(1).choice([-1, 1], 10).cumsum()
    found = clear_events(ar(0, 300) + np.repeat(steps, 30))
    runs = found[found["kind"] == "run"]
    edges = sorted([*found["start"], *runs["end"] + 1])
    np.testing.assert_allclose(edges, range(30, 300, 30), atol=1)


@pytest.mark.parametrize("mean", [np.exp(T / 50), -60 * np.exp(-T / 30)])
def test_growth_that_speeds_up_or_levels_off_is_a_trend(mean):
    result = bsdlib.find_events(mean + ar(0))
    assert not len(result) and "a curved trend" in repr(result)
    assert np.abs(result.fitted - mean).mean() < 0.3


def test_a_turning_point_is_no_part_of_a_trend():
    (bend,) = clear_events(ar(0) - np.abs(T - 120) / 5).itertuples()
    assert bend.kind == "bend" and bend.start_low <= 120 <= bend.start_high


def test_a_good_value_among_codes_is_no_spike():
    y, bad = ar(0), [10, 40, 70, 100, 101, 103, 104, 150, 180]
    y[bad] = -9999
    found = clear_events(y).itertuples()
    assert [t for e in found for t in range(e.start, e.end + 1)] == bad


@pytest.mark.parametrize("code", [0, -9999])
@pytest.mark.slow
def test_many_huge_outliers_hide_neither_each_other_nor_a_shift(code):
    y = 100 + ar(0) + 5 * (T >= 100)
    bad = np.random.default_rng(1).choice(np.setdiff1d(T, [99, 100]), 28, replace=False)
    y[bad] = code
    found = clear_events(y)
    brief = found[found["kind"] != "shift"]
    assert {t for e in brief.itertuples() for t in range(e.start, e.end + 1)} == {*bad}
    assert found["start"][found["kind"] == "shift"].tolist() == [100]


@pytest.mark.parametrize("at", [[99], [100], [99, 100]], ids=str)
def test_a_code_at_the_edge_of_a_shift_is_no_second_shift(at):
    y = ar(0) + 5 * (T >= 100)
    y[[10, 40, 70, 150, 180, *at]] = -9999
    found = clear_events(y)
    (shift,) = found[found["kind"] == "shift"].itertuples()
    assert abs(shift.start - 100) <= 1 and abs(shift.size - 5) < 3 * shift.std_error


@pytest.mark.parametrize(("n", "period"), [(200, 24), (300, 52)])
@pytest.mark.slow
def test_codes_spoil_neither_a_season_nor_a_shift(n, period):
    t = np.arange(n)
    mean = 3 * np.sin(2 * np.pi * t / period) + 5 * (t >= n // 2)
    for seed in range(5):
        bad = np.random.default_rng(seed).choice(t[:-2], n // 10, replace=False)
        y = np.where(np.isin(t, bad), -9999, mean + ar(0, n, seed))
        result = bsdlib.find_events(y, period=period)
        assert (result.to_frame()["kind"] == "shift").sum() == 1
        assert np.delete(np.abs(result.fitted - mean), bad).mean() < 0.6


def test_a_lasting_fall_is_not_taken_for_volatility():
    y = 0.015 * ar(1) + np.log(0.5) * np.clip((T - 120) / 3, 0, 1)
    (fall,) = clear_events(y).itertuples()
    assert (fall.kind, fall.start, fall.end) == ("ramp", 120, 123)


def test_counts_that_begin_are_one_shift():
    counts = np.random.default_rng(0).poisson(np.repeat([0.03, 8], [150, 100]))
    frame = bsdlib.find_events(counts).to_frame()
    assert frame[["kind", "start"]].values.tolist() == [["shift", 150]]


def test_counts_that_begin_do_not_pass_for_a_drift():
    rates = np.repeat([0.03, 8], [150, 100])
    for counts in np.random.default_rng(0).poisson(rates, (20, 250)):
        (shift,) = bsdlib.find_events(counts).to_frame().itertuples()
        assert shift.kind == "shift" and shift.start_low <= 150 <= shift.start_high


def test_a_season_may_follow_the_level():
    mean = (1 + T / 40) * (1 + 0.3 * np.sin(np.pi * T / 6))
    result = bsdlib.find_events(mean + 0.02 * ar(0), period=12)
    assert not len(result) and "follows the level" in repr(result)
    assert np.abs(result.fitted - mean)[6:-6].max() < 0.05


def test_heavy_tails_leave_only_what_is_extreme_for_them():
    y = np.random.default_rng(0).standard_t(3, 400)
    y[[30, 90, 150]] = 60, 9, -9
    y[250:] += 3
    assert {90, 150} < set(bsdlib.find_events(y).to_frame()["start"])
    spike, shift = bsdlib.find_events(y, tails="heavy").to_frame().itertuples()
    assert (spike.start, shift.kind) == (30, "shift") and abs(shift.start - 250) < 3


def test_the_odds_are_the_threshold_at_which_an_event_goes():
    nile = sm.datasets.nile.load_pandas().data["volume"]
    (odds,) = np.exp(bsdlib.find_events(nile).to_frame()["log_odds"])
    kept, gone = (bsdlib.find_events(nile, threshold=odds * k) for k in (0.5, 2))
    assert (len(kept), len(gone)) == (1, 0)
    assert "Near miss: a shift" in repr(gone) and "Near miss: a shift" not in repr(kept)


def test_a_borderline_spike_does_not_count_itself_in_its_prior():
    y, prior = 1.0 * (T == 50), EventPrior(frozenset({SPIKE}), 200, 199.0, 1.0)
    whitener, spike = Whitener(np.ones((1, 200)), 1.0 * T), Event(SPIKE, 50, 51)
    # Alone against a level, with a variance of 16 for its size and prior odds 1 / 400.
    information = 199 / 200
    gain = 8 * information**2 / (1 + 16 * information)
    borderline = np.sqrt((np.log(400) + np.log1p(16 * information) / 2) / gain)
    for factor, expected in (1.01, spike), (0.99, None):
        stretch = Stretch(
            factor * borderline * y, whitener, np.ones((1, 200)), [spike], prior, most=9
        )
        stretch.release(spike)
        assert stretch.best(spike) == expected
