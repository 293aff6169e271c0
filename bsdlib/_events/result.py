"""The events of one series, or of each column of a table."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bsdlib._core.results.base import MOST_ROWS, as_text
from bsdlib._core.results.display import as_html, as_plain, as_texts
from bsdlib._core.results.hypotheses import frozen
from bsdlib._core.types import Ints
from bsdlib._events.found import PLACES, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 6


@dataclass(frozen=True, repr=False, eq=False)
class EventsResult:
    """The outcome of :func:`find_events`. It prints as a short table.

    ``len(result)`` is the number of events. If ``y`` was a table, ``result[name]`` is
    the result for one of its columns. The print of one series also names any near miss,
    whose odds are within a factor of 10 of the threshold.

    Examples
    --------
    >>> import bsdlib
    >>> y = bsdlib.AR1(100, 0.5).sample(1)[0]
    >>> y[60] += 9
    >>> result = bsdlib.find_events(y)
    >>> len(result), int(result.fitted.argmax()), result.cov.order
    (1, 60, 1)
    """

    _series: tuple[Series, ...]
    _places: Ints
    _order: Ints
    _labels: pd.Index | None
    _columns: pd.Index | None
    _ordering: str
    _as_pandas: bool

    def __len__(self) -> int:
        return sum(series.events["kind"].size for series in self._series)

    def __getitem__(self, column: Hashable) -> "EventsResult":
        if self._columns is None:
            raise TypeError("y was a single series. For its events, use to_frame()")
        at = self._columns.get_loc(column)
        if isinstance(at, int):
            return replace(self, _series=(self._series[at],), _columns=None)
        # The first level of a MultiIndex names several columns.
        series = tuple(self._series[k] for k in np.arange(len(self._series))[at])
        return replace(self, _series=series, _columns=self._columns[at])

    def __contains__(self, column: Hashable) -> bool:
        return self._columns is not None and column in self._columns

    @property
    def fitted(self) -> Any:
        """The level, trend, seasons, covariates and events together, shaped like ``y``.

        It is NaN where ``y`` was omitted. If fitted noise wanders slowly, the level and
        trend are those of plain least squares, given the rest.
        """
        values = np.empty((self._order.size, len(self._series)))
        values[self._order] = np.transpose([series.fitted for series in self._series])
        if not self._as_pandas:
            return frozen(values[:, 0] if self._columns is None else values)
        if self._columns is None:
            return pd.Series(values[:, 0], self._labels, name="fitted")
        return pd.DataFrame(values, self._labels, self._columns)

    @property
    def cov(self) -> Any:
        """The noise's covariance, either the given one or a fitted :class:`AR`.

        That has a place for every time, gaps included. If the variance changes, it has
        the average one. For a table, this is a dict with one for each column.
        """
        if self._columns is None:
            return self._series[0].cov()
        return {series.name: series.cov() for series in self._series}

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each event, in order of time.

        ================================ ==============================================
        ``column``                       Its series, if ``y`` was a table
        ``kind``                         "spike", "run", "decay", "shift", "ramp" or
                                         "bend"
        ``start``, ``end``               Its first and last labels, or positions. A
                                         shift or bend lasts to the end of the series,
                                         and a decay until about 5% of it is left. A
                                         ramp goes from the last point at the old level
                                         to the first at the new.
        ``size``, ``std_error``          In the units of ``y``. For a decay, its first
                                         jump. For a ramp, its whole change. For a bend,
                                         the change of slope, for each step of time.
        ``log_odds``                     For it, given the other events, against noise
                                         that is refitted without it. That is done for
                                         the 12 faintest, with spikes last. For the
                                         rest, and among over 24 events or 3,000 values,
                                         the odds are given the noise.
        ``start_low``, ``start_high``    A 95% range for its start, given the noise and
                                         the other events
        ================================ ==============================================
        """
        tables = [series.events for series in self._series]
        columns = {k: np.concatenate([table[k] for table in tables]) for k in tables[0]}
        for key in PLACES:
            rows = self._order[columns[key]]
            columns[key] = rows if self._labels is None else self._labels[rows]
        if self._columns is not None:
            counts = [table["kind"].size for table in tables]
            columns = {"column": self._columns.repeat(counts), **columns}
        return pd.DataFrame(columns)

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw the series, its fitted mean and its events, and return the axes.

        Any seasons and covariates are taken out, with the raw series behind. A spike is
        ringed, and left out of the mean's line. A bar at the foot of a shift, bend or
        decay is the 95% range for its start. A table gets a panel for each column, or
        for the six with the clearest events.
        """
        from bsdlib._events.drawing import draw_events

        if ax is not None and len(self._series) > 1:
            raise ValueError("ax has room for one column: use result[name].plot(ax)")
        clearest = [s.events["log_odds"].max(initial=-np.inf) for s in self._series]
        shown = np.sort(np.argsort(np.negative(clearest), kind="stable")[:_MOST_PANELS])
        labels = (
            pd.Index(self._order) if self._labels is None else self._labels[self._order]
        )
        axes = draw_events(ax, [self._series[k] for k in shown], labels, self._places)
        return axes[0] if self._columns is None else axes

    def _near_miss(self) -> list[str]:
        miss = self._series[0].near_miss
        rows = self._order[miss["start"]]
        starts = rows if self._labels is None else self._labels[rows]
        return [
            f"Near miss: a {kind} of {size:.3g} at {as_text(at)}, with odds {odds:.2g}"
            for kind, size, at, odds in zip(
                miss["kind"], miss["size"], starts, np.exp(miss["log_odds"])
            )
        ]

    def _summary(self) -> tuple[list[str], pd.DataFrame | None, list[str]]:
        count, size = len(self), f"{self._order.size:,} values"
        found = {0: "No events", 1: "1 event"}.get(count, f"{count:,} events")
        if self._columns is None:
            (series,) = self._series
            headline = [f"{found} in {size}", self._ordering, series.model]
            headline += self._near_miss()
        else:
            headline = [
                f"{found} in {len(self._columns):,} columns of {size}",
                self._ordering,
            ]
        table = self.to_frame().nlargest(MOST_ROWS, "log_odds").sort_index()
        for key in table.columns.intersection(["column", *PLACES]):
            table[key] = as_texts(table[key])
        for key, form in (("size", ".4g"), ("std_error", ".3g"), ("log_odds", ".1f")):
            table[key] = [format(value, form) for value in table[key]]
        hidden = count - len(table)
        footer = [f"... and {hidden:,} with lower odds; see to_frame()"] * (hidden > 0)
        return headline, table if count else None, footer

    def __repr__(self) -> str:
        return as_plain(*self._summary())

    def _repr_html_(self) -> str:
        return as_html(*self._summary())
