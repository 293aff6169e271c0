"""Labels that are times: their order, their gaps, and what counts as regular."""

import numpy as np
import pandas as pd
import pytest
from alarms import alarms
from numpy.testing import assert_array_equal
from pandas.tseries.holiday import USFederalHolidayCalendar

import bsdlib
from bsdlib._core.inputs.dates import read_timeline


def dates(freq, n=60, **options):
    """As they come from a file, without a declared frequency."""
    return pd.Index(list(pd.date_range("2021-01-01", periods=n, freq=freq, **options)))


def date_alarms(index, kind=bsdlib.AR1):
    return alarms(bsdlib.mrd, pd.Series(0.0, index), kind(len(index), 0.4))


DAYS = dates("D")
TRADING = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())
JITTER = pd.to_timedelta(np.random.default_rng(0).integers(0, 5, 60), unit="s")
WORKDAYS, HOURS = dates("B", 800), dates("h", 24 * 40)


def opening_hours(days, first="9:30:00", last="16:00:00", freq="30min"):
    hours = pd.timedelta_range(first, last, freq=freq).to_numpy()
    return pd.DatetimeIndex(np.add.outer(days.to_numpy(), hours).ravel())


def closed(index, *spans):
    for first, last in spans:
        index = index[(index < first) | (index > last)]
    return index


MARKET = opening_hours(dates(TRADING, 260))
NEW_YORK = MARKET.tz_localize("America/New_York")
SHOP = opening_hours(DAYS[DAYS.day_of_week < 6], "9h", "18h", "h")
IN_WEEK = (HOURS.day_of_week * 24 + HOURS.hour + 2) % 168
REGULAR = {
    **{
        f: dates(f)
        for f in [
            "D",
            "B",
            "W",
            "ME",
            "MS",
            "BME",
            "SME",
            "QE",
            "YE",
            "h",
            "5min",
            "WOM-3FRI",
        ]
    },
    "holidays": dates(TRADING, 500),
    "Sunday to Thursday": dates(pd.offsets.CDay(weekmask="Sun Mon Tue Wed Thu")),
    "over a weekend": dates("B", 3),
    "summer time": dates("D", 400, tz="Europe/Paris"),
    "mid-month": dates("MS") + pd.Timedelta(days=14),
    "jitter": dates("min") + JITTER,
    "newest first": DAYS[::-1],
    "periods": dates("MS").to_period("M"),
    "periods from 1600": pd.period_range("1600", periods=60, freq="Y"),
    "days from 1600": pd.period_range("1600-01-01", periods=60, freq="D"),
    "working days as periods": WORKDAYS.to_period("D"),
    "years": pd.Index(range(1871, 1971)),
    "every fifth year": pd.Index(np.arange(1900.0, 2000, 5)),
    "working days as numbers": WORKDAYS.strftime("%Y%m%d").astype(int),
    "months as numbers": dates("MS").strftime("%Y%m").astype(int),
    "American dates": DAYS.strftime("%m/%d/%Y"),
    "day or month unclear": dates("MS").strftime("%d/%m/%Y"),
    "serial numbers": pd.Index([200107, 200155, 200101]),
    "versions": pd.Index(["1.2.3", "1.10.0", "1.4.1"]),
    "trading hours": MARKET,
    "two trading days": MARKET[:28],
    "trading hours in a zone": NEW_YORK,
    "trading hours in UTC": NEW_YORK.tz_convert("UTC"),
    "an early close": closed(MARKET, ("2021-11-26 13:01", "2021-11-27")),
    "a lunch break": MARKET[MARKET.hour != 12],
    "short Saturdays": SHOP[(SHOP.day_of_week < 5) | (SHOP.hour < 13)],
    "Sunday night to Friday night": HOURS[IN_WEEK < 120],
    "Easter": closed(WORKDAYS, ("2021-04-01", "2021-04-05")),
    "one Christmas": closed(WORKDAYS[200:300], ("2021-12-23", "2022-01-03")),
    "lunar new year": closed(
        WORKDAYS[:500], ("2021-02-11", "2021-02-17"), ("2022-01-31", "2022-02-04")
    ),
    "every other working day": dates("2B"),
    "three days a week": dates(pd.offsets.CDay(weekmask="Mon Wed Fri")),
    "a week off": dates("B", 500).delete(range(20, 25)),
    "months after a point": pd.Index(dates("MS").strftime("%Y.%m").astype(float)),
    "names with a year": pd.Index(["lot 2003", "lot 2001", "lot 2007"]),
    "names of months": pd.Index(["May", "Jan", "Dec"]),
    "no dates": pd.Index([5, 1, 70, 3]),
    "sorted rows": pd.Index(np.random.default_rng(0).permutation(2000)),
    "codes": pd.Index(["2021-77", "2021-01", "2021-30"]),
    "pairs": pd.MultiIndex.from_product([["b", "a"], DAYS[:3]]),
}
FORTNIGHTS = DAYS[np.arange(60) % 28 < 14]
IRREGULAR = {
    "fortnights": FORTNIGHTS,
    "one day": DAYS.delete(30),
    "one month": dates("ME").delete(7),
    "three working weeks": dates("B", 500).delete(range(20, 35)),
    "one week": dates("W").delete(7),
    "one of every other working day": dates("2B").delete(7),
    "one extra": DAYS.insert(1, DAYS[0] + pd.Timedelta(hours=6)),
    "periods": FORTNIGHTS.to_period("D"),
    "durations": FORTNIGHTS - DAYS[0],
    "date objects": pd.Index(FORTNIGHTS.date),
    "text": FORTNIGHTS.astype(str),
    "month first": FORTNIGHTS.strftime("%m/%d/%Y"),
    "day first": FORTNIGHTS.strftime("%d.%m.%Y"),
    "year first": FORTNIGHTS.strftime("%Y/%m/%d"),
    "months as numbers": dates("MS").delete(7).strftime("%Y%m").astype(int),
    "months as text": dates("MS").delete(7).strftime("%Y%m"),
    "a war": pd.Index([*range(1900, 1914), *range(1919, 1939)]),
    "a trading hour": MARKET.delete([1000, 1001]),
    "a trading month": closed(MARKET, ("2021-06-01", "2021-07-01")),
    "every sixth working day": WORKDAYS.delete(range(3, 800, 6)),
    "one night": closed(HOURS, ("2021-01-05 18:00", "2021-01-06 06:00")),
    "an hour of one day": HOURS[:20].delete(7),
    "arrivals": DAYS[0]
    + pd.to_timedelta(JITTER.seconds.to_numpy().cumsum() + range(60), "h"),
}


@pytest.mark.parametrize("name", REGULAR)
def test_regular_dates_pass(name):
    assert not date_alarms(REGULAR[name])


@pytest.mark.parametrize("name", IRREGULAR)
def test_uneven_dates_are_named(name):
    (message,) = date_alarms(IRREGULAR[name])
    assert "unevenly spaced" in message and "nan_policy='omit'" in message


def test_unsorted_and_missing_dates_are_named():
    swapped = DAYS[[0, 2, 1, *range(3, 60)]]
    (message,) = date_alarms(swapped, bsdlib.MA1)
    assert "2021-01-02 00:00:00 follows 2021-01-03" in message
    assert date_alarms(swapped, lambda n, rho: bsdlib.AR(n, [rho, 0.1])) == [message]
    assert "NaT" in date_alarms(DAYS.insert(4, pd.NaT))[0]


def test_dates_matter_only_where_the_order_does():
    x, n = pd.Series(0.0, FORTNIGHTS), len(FORTNIGHTS)
    assert not alarms(bsdlib.bh, x, bsdlib.AR1(n, 0.5))
    assert not alarms(bsdlib.mrd, x, np.eye(n))
    sd = pd.Series(1.0, DAYS)
    assert not alarms(
        bsdlib.mrd, sd.sample(60, random_state=0), bsdlib.AR1(60, 0.5, sd=sd)
    )
    assert "dates of sd" in alarms(bsdlib.mrd, x, bsdlib.AR1(n, 0.5, sd=x + 1))[0]


def test_the_advice_on_gaps_gives_the_true_covariance():
    cov, seen = bsdlib.AR1(60, 0.95), DAYS.isin(FORTNIGHTS)
    x = pd.Series(cov.sample(1)[0], DAYS)[seen]
    marked = bsdlib.mrd(x.asfreq("D"), cov, nan_policy="omit")
    exact = bsdlib.mrd(x, cov.to_dense()[np.ix_(seen, seen)])
    pd.testing.assert_frame_equal(marked.to_frame()[seen], exact.to_frame())


MONTHS = dates("MS", 240)
SPELLINGS = {
    "dates": dates("D", 240),
    "hours in a zone": dates("h", 8000, tz="Europe/Paris")[7150:7390],
    "month ends": dates("ME", 240),
    "working days": WORKDAYS[:240],
    "trading hours": NEW_YORK[600:840],
    "periods": pd.period_range("1600-01", periods=240, freq="M"),
    "durations": HOURS[:240] - HOURS[0],
    "date objects": pd.Index(MONTHS.date),
    "years": pd.Index(np.arange(1780, 2020)),
    "years as floats": pd.Index(np.arange(1780.0, 2020)),
    "years as text": pd.Index(np.arange(1780, 2020)).astype(str),
    "early years": pd.Index(np.arange(622, 862), name="Year"),
    "ISO days": pd.period_range("1600-01-01", periods=240, freq="D").astype(str),
    "ISO months": MONTHS.strftime("%Y-%m"),
    "ISO with offsets": NEW_YORK[600:840].map(pd.Timestamp.isoformat),
    "objects in a zone": NEW_YORK[600:840].astype(object),
    "quarters": pd.period_range("1960", periods=240, freq="Q").astype(str),
    "day first, with hours": HOURS[600:840].strftime("%d/%m/%Y %H:%M"),
    "month first, with hours": HOURS[600:840].strftime("%m/%d/%Y %H:%M:%S"),
    "first days, day first": MONTHS.strftime("%d.%m.%Y"),
    "first days, month first": MONTHS.strftime("%m/%d/%Y"),
    "ISO weeks": dates("W", 240).strftime("%G-W%V"),
    "months by name": MONTHS.strftime("%b %Y"),
    "days with the month by name": dates("D", 240).strftime("%d %B %Y"),
    "months after a point": pd.Index(MONTHS.strftime("%Y.%m").astype(float)),
    "years with fractions": pd.Index(1990 + np.arange(240) / 12),
    "every other working day": dates("2B", 240),
    "categories": pd.CategoricalIndex(MONTHS.astype(str)),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_shuffled_rows_with_gaps_find_their_places(name):
    rng, index = np.random.default_rng(1), SPELLINGS[name]
    kept = np.setdiff1d(np.arange(240), [*rng.integers(1, 240, 30), *range(100, 160)])
    rows = rng.permutation(kept)
    timeline = read_timeline("y", index[rows])
    assert_array_equal(rows[timeline.order], kept)
    assert_array_equal(timeline.places, kept)
    assert "not in order" in date_alarms(index[rows])[0]
    assert not date_alarms(index)


def test_a_holiday_is_regular_but_keeps_the_weekly_cycle():
    days = REGULAR["holidays"]
    timeline = read_timeline("y", days)
    assert timeline.regular.all()
    assert_array_equal((timeline.places + days[0].day_of_week) % 5, days.day_of_week)


@pytest.mark.parametrize("freq", ["2B", "3B", "3bh", "-2B"])
def test_a_declared_multiple_has_no_gaps(freq):
    labels = pd.date_range("2021-01-04 09:00", periods=60, freq=freq)
    assert_array_equal(read_timeline("y", labels).places, np.arange(60))


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(("freq", "per_hour"), [("h", 1), ("15min", 4)])
def test_the_clock_follows_the_wall(freq, per_hour, as_text):
    labels = pd.date_range("2024-03-25", "2024-11-01", freq=freq, tz="Europe/Paris")
    timeline = read_timeline("y", labels.astype(str) if as_text else labels)
    assert_array_equal(timeline.places, np.arange(len(labels)))
    assert_array_equal(timeline.clock // per_hour % 24, labels.hour)


def test_a_timeline_needs_each_date_once():
    with pytest.raises(ValueError, match="duplicate dates, at label 1900\\."):
        read_timeline("y", pd.Index([1900, 1901, 1900, 1900]))
    with pytest.raises(ValueError, match="missing date at position 1"):
        read_timeline("y", pd.Index(["2021-01-01", None, "2021-01-03"]))
    assert read_timeline("y", DAYS[:1]).places.tolist() == [0]
    assert read_timeline("y", pd.RangeIndex(9)) is None
