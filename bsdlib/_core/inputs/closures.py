"""Count time as a business does, without its nights, weekends and holidays."""

import numpy as np

from bsdlib._core.types import Bools, Floats, Ints

_HOUR = 1 / 24
# Missing days are holidays if they follow at most this share of the days with data,
_HOLIDAY_SHARE = 0.1
_LONGEST_HOLIDAY = 10  # and no more than this many working days are missing at once.


def working_days(local: np.ndarray) -> Ints:
    """Between ascending times, without the weekdays on which there are never data."""
    days = local.astype("datetime64[D]")
    weekdays = (days.view(np.int64) + 3) % 7  # 1970 began on a Thursday.
    week = np.bincount(weekdays, minlength=7) > 0
    if days[-1] - days[0] < np.timedelta64(14, "D"):  # Too short to show an odd week.
        week = (np.arange(7) < 5) | week[5:].any()
    return np.busday_count(days[:-1], days[1:], weekmask=week.tolist())


def skip_closures(
    local: np.ndarray, steps: Floats, usual: float
) -> tuple[Ints, Bools] | None:
    """Count `steps` again, on a clock that stops when the business is always closed.

    A step of 1 is `usual` days long, and at most one. Also returns which steps are
    regular. A holiday is regular, but keeps its length, so that a weekly cycle keeps
    its phase. None if nothing ever closes.
    """
    days, day_steps = local.astype("datetime64[D]"), working_days(local)
    slots, closes_daily = _slots_of_the_day(local - days, usual)
    closes_weekly = day_steps.sum() < (days[-1] - days[0]).astype(int)
    counted = day_steps * (slots.max() + 1) + np.diff(slots)
    if not (closes_daily or closes_weekly) or counted.min() < 1:
        return None
    # A step over a closure may be longer than usual: shops close early on some days.
    regular = (counted == 1) | (counted < steps - 0.5)
    skips = day_steps > 1
    are_rare = skips.sum() <= max(_HOLIDAY_SHARE * np.count_nonzero(day_steps), 2)
    regular[skips] = are_rare & (day_steps[skips] - 1 <= _LONGEST_HOLIDAY)
    return counted, regular


def _slots_of_the_day(times_of_day: np.ndarray, usual: float) -> tuple[Ints, bool]:
    """Number the times of day that occur, and say whether some hours never do."""
    if usual > 1 - _HOUR:
        return np.zeros(times_of_day.size, dtype=np.int64), False
    hours = times_of_day / np.timedelta64(1, "D")
    slots = np.rint((hours - hours[0]) / usual).astype(np.int64)
    seen, ranks = np.unique(slots, return_inverse=True)
    recur = slots.size >= 1.5 * seen.size  # One day cannot show a daily closure.
    if recur and seen.size * usual < 1 - _HOUR / 2:
        return ranks, True
    return slots - slots.min(), False
