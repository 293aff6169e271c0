"""Tell the nights, weekends and holidays of a business from gaps in its data."""

import numpy as np

from bsdlib._core.types import Bools, Floats, Ints

_HOUR = 1 / 24
# In working days. Public holidays close less than a week, and this share of all days.
_SHORT_HOLIDAY, _HOLIDAY_SHARE = 4, 0.08
# A closure of up to two weeks is a holiday if it is at Christmas or comes each year.
_LONG_HOLIDAY = 10
_FEAST_MOVES_BY = 35  # Days, for Easter. The lunar new year moves less.


def skip_closures(local: np.ndarray, steps: Floats) -> tuple[Ints, Bools] | None:
    """Count `steps` again, on a clock that stops when the business is always closed.

    `local` holds ascending times, and `steps` their distances, of which the usual one
    is 1. Also returns which of the steps are regular. A holiday is regular, but keeps
    its length, so that a weekly cycle keeps its phase. None if nothing ever closes.
    """
    days = local.astype("datetime64[D]")
    usual = (local[-1] - local[0]) / np.timedelta64(1, "D") / steps.sum()
    if usual > 1 + _HOUR:
        return None
    slots, closes_daily = _slots_of_the_day(local, days, usual)
    week, christmas = _working_week(days), _skips_christmas(days)
    day_steps = np.busday_count(days[:-1], days[1:], weekmask=week.tolist())
    closes_weekly = day_steps.sum() < (days[-1] - days[0]).astype(int)
    counted = day_steps * (slots.max() + 1) + np.diff(slots)
    if not (closes_daily or closes_weekly or christmas.any()) or counted.min() < 1:
        return None
    # A step over a closure may be longer than usual: shops close early on some days.
    regular = (counted == 1) | (counted < steps - 0.5)
    skips = day_steps > 1
    regular[skips] = _are_holidays(
        days[:-1][skips], day_steps[skips] - 1, christmas[skips], day_steps.sum()
    )
    return counted, regular


def _slots_of_the_day(
    local: np.ndarray, days: np.ndarray, usual: float
) -> tuple[Ints, bool]:
    """Number the times of day that occur, and say whether some hours never do."""
    if usual > 1 - _HOUR:
        return np.zeros(days.size, dtype=np.int64), False
    hours = (local - days) / np.timedelta64(1, "D")
    slots = np.rint((hours - hours[0]) / usual).astype(np.int64)
    seen, ranks = np.unique(slots, return_inverse=True)
    recur = slots.size >= 1.5 * seen.size  # One day cannot show a daily closure.
    if recur and seen.size * usual < 1 - _HOUR / 2:
        return ranks, True
    return slots - slots.min(), False


def _working_week(days: np.ndarray) -> Bools:
    """Which of Monday to Sunday are open."""
    weekdays = (days.view(np.int64) + 3) % 7  # 1970 began on a Thursday.
    seen = np.bincount(weekdays, minlength=7) > 0
    if days[-1] - days[0] >= np.timedelta64(14, "D"):
        return seen
    return (np.arange(7) < 5) | seen[5:].any()  # Too short to show an unusual week.


def _skips_christmas(days: np.ndarray) -> Bools:
    """Which steps pass over 25 December. None does, if any such day has data."""
    first, last = days[[0, -1]].astype("datetime64[Y]")
    years = np.arange(first, last + 1)
    feasts = (years + 1).astype("datetime64[D]") - 7
    return (np.diff(np.searchsorted(feasts, days)) > 0) & ~np.isin(feasts, days).any()


def _are_holidays(
    starts: np.ndarray, lengths: Ints, christmas: Bools, working_days: int
) -> Bools:
    if lengths.sum() - lengths.max(initial=0) > _HOLIDAY_SHARE * working_days:
        return np.zeros(lengths.size, dtype=bool)
    holiday = lengths <= _SHORT_HOLIDAY
    longer = starts[lengths > _SHORT_HOLIDAY - 2]  # In other years it may be shorter.
    for k in np.flatnonzero(~holiday & (lengths <= _LONG_HOLIDAY)):
        apart = np.abs((longer - starts[k]).astype(int))
        holiday[k] = christmas[k] or (np.abs(apart - 365) <= _FEAST_MOVES_BY).any()
    return holiday
