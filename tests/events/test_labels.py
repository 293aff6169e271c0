"""How the labels decide the order of the rows, and the phase of the seasons."""

import numpy as np
import pandas as pd
import pytest

import bsdlib

NOISE = np.random.default_rng(0).standard_normal(24 * 42)


@pytest.mark.parametrize("first", ["2024-03-10", "2024-10-06"])
def test_days_follow_the_wall_clock(first):
    hours = pd.date_range(first, periods=NOISE.size, freq="h", tz="Europe/Paris")
    y = pd.Series(NOISE + 10 * ((hours.hour >= 8) & (hours.hour < 18)), hours)
    result = bsdlib.find_events(y, period=24)
    assert len(result) == 0
    # A season that is an hour out would miss by 5 or more, twice a day.
    assert np.abs(y - NOISE - result.fitted).max() < 2


@pytest.mark.parametrize(
    ("freq", "form"), [("6h", "%d/%m/%Y %H:%M"), ("W", "%G-W%V"), ("MS", "%b %Y")]
)
def test_a_newest_first_series_keeps_its_sign(freq, form):
    labels = pd.date_range("2020-01-05", periods=100, freq=freq).strftime(form)
    y = pd.Series(NOISE[:100] + 8 * (np.arange(100) >= 60), labels)
    (event,) = bsdlib.find_events(y[::-1]).to_frame().itertuples()
    assert (event.kind, event.start, event.size > 0) == ("shift", labels[60], True)


@pytest.mark.parametrize(("first", "words"), [(0, "order given"), (1000, "as years")])
def test_the_order_of_the_rows_is_printed(first, words):
    y = pd.Series(NOISE[:50], first + np.random.default_rng(0).permutation(50))
    assert words in str(bsdlib.find_events(y))
    assert words in str(bsdlib.find_events(y.to_frame("a")))
