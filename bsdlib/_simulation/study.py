"""Compare procedures by simulation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.labels import require_unique
from bsdlib._core.native.progress import progress_bar
from bsdlib._core.types import Floats, Seed
from bsdlib._simulation import arguments
from bsdlib._simulation.batch import BUILT_IN, Batch, Setting, replay_batch, run_batch
from bsdlib._simulation.metrics import SHARES, read_metrics, tabulate
from bsdlib._simulation.running import map_in_order
from bsdlib._stepping.two_groups import batch_size


@dataclass(frozen=True)
class _Study:
    settings: list[Setting]
    replicates: int
    root: int  # The seed from which each batch's own is made.
    executor: Executor | None
    progress: bool | None

    def _batches(self, cells: Sequence[int]) -> Iterator[Batch]:
        for cell in cells:
            step = batch_size(self.settings[cell].cov.n)
            for start in range(0, self.replicates, step):
                yield Batch(cell, start, min(step, self.replicates - start))

    def _run(
        self, task: Callable[[Batch], Any], cells: Sequence[int]
    ) -> Iterator[tuple[int, Any]]:
        with (
            closing(map_in_order(task, self._batches(cells), self.executor)) as results,
            progress_bar(len(cells) * self.replicates, self.progress) as bar,
        ):
            for result, batch in zip(results, self._batches(cells)):
                yield batch.cell, result
                bar.update(batch.size)

    def tallies(self) -> Floats:
        first = self.settings[0]
        columns = 2 * (len(SHARES) + len(first.metrics))  # With their differences.
        totals = np.zeros((len(self.settings), 3, len(first.procedures), columns))
        task = partial(run_batch, self.settings, self.root)
        for cell, tally in self._run(task, range(len(self.settings))):
            totals[cell] += tally
        return totals

    def data_sets(self, cell: int) -> pd.DataFrame:
        setting = self.settings[cell]
        parts = pd.Index(["x", "signal", *setting.procedures])
        require_unique("'x', 'signal' and procedures", parts)
        task = partial(replay_batch, setting, self.root)
        batches = [arrays for _, arrays in self._run(task, [cell])]
        frames = [pd.DataFrame(np.vstack(arrays)) for arrays in zip(*batches)]
        labels = setting.cov.labels
        tests = pd.RangeIndex(setting.cov.n) if labels is None else labels
        columns = pd.MultiIndex.from_product([parts, tests.to_flat_index()])
        return pd.concat(frames, axis=1).set_axis(columns, axis=1)


def simulate(
    covs: Mapping[Any, Any],
    signal_probs: Any,
    *,
    signal_var: float = 10.0,
    signals: Any = None,
    replicates: int = 2000,
    procedures: Any = None,
    metrics: Mapping[str, Callable[..., Any]] | None = None,
    baseline: Any = "BSD",
    mrd_factor: Any = 0.71,
    alpha: float = 0.1,
    df: float | None = None,
    rng: Seed = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
    examine: tuple[Any, float] | None = None,
) -> pd.DataFrame:
    """Estimate the error rates of several procedures on the same simulated data.

    The table depends on the seed, and not on the number of threads or workers.
    Memory does not grow with `replicates`.

    Parameters
    ----------
    covs : mapping
        From names to covariances. For a structure of your own, pass its matrix.
    signal_probs : array_like
        The values of p. Built-in procedures are told the true p. So at p = 0, where
        every test is null, "BSD", "MGN" and "XCML" reject nothing.
    signal_var : float
        The variance V of a signal, which the built-in procedures are told.
    signals : callable or frozen scipy distribution, optional
        The sizes of the signals, in place of N(0, V): see :func:`draw`. Procedures
        are still told `signal_var`.
    replicates : int
        The number of data sets for each covariance and each p, at least 2.
    procedures : sequence or mapping, optional
        By default "BSD", "MRD", "BH", "SDS", "STO", "MGN" and "XCML". Any of those,
        "BY", the far slower "control_fdr", "control_fwer" and "max_t" (step-down), and
        callables; a mapping also names them.
        ``procedure(x, cov)`` gets an array and a :class:`Covariance`, and returns a
        result or booleans. If it has a parameter ``signal_prob`` or ``signal_var``
        without a default, it is given the true value. It may be called from several
        threads at once.
    metrics : mapping, optional
        From the names of further columns to functions ``f(rejected, signal)``. Both
        arguments are boolean, with a row for each of some data sets, and the result
        has a finite number for each row. Where it is undefined, mask it, as
        ``numpy.ma.divide`` does: those data sets are left out of its mean. If fewer
        than two are left, its standard error is infinite.
    baseline : str
        The procedure from which differences are taken: a name in `procedures`, or a
        built-in one. "BSD" always means the built-in.
    mrd_factor : float or mapping
        :func:`mrd`'s ``factor``: one number, or one for each name in `covs`.
    alpha : float
        The level of each built-in procedure that has one.
    df : float, optional
        Draw multivariate t data. Built-in procedures still assume normality.
    rng : int or Generator
        The source of the data.
    executor : concurrent.futures.Executor, optional
        Where to run, such as Dask's ``client.get_executor()``. It is left open. By
        default, a thread on each core.
    progress : bool, optional
        By default, a bar shows in a terminal or a live notebook.
    examine : (name, p), optional
        In place of the table, return the very data sets behind its rows for this name
        in `covs` and this p. Keep the other arguments as they were, with an integer
        `rng`. The frame has a row for each data set, and a column for each test under
        each of ``"x"``, ``"signal"`` and the procedures' names (True for rejected).
        It alone grows with `replicates`.

    Returns
    -------
    DataFrame
        A row for each ``covariance``, ``signal_prob`` and ``procedure``, with means
        over data sets of:

        - ``misclassification``: wrong verdicts over n;
        - ``power``: true discoveries over signals, in data sets that have a signal
          (0, with a standard error of 0.5, if none has);
        - ``precision`` and ``fdr``: true and false discoveries over all discoveries,
          both 0 in a data set without discoveries;
        - ``fwer``: whether there is any false discovery, which gives the family-wise
          error rate;
        - each of `metrics`.

        Each also has a ``…_diff`` column, the paired difference from `baseline`.
        Every column has its standard error in ``…_se``.

    Examples
    --------
    >>> import bsdlib
    >>> covs = {"AR(1)": bsdlib.AR1(200, 0.7)}
    >>> table = bsdlib.simulate(covs, [0.2], procedures=["BSD", "BH"])
    >>> table[["procedure", "misclassification", "misclassification_diff"]].round(2)
      procedure  misclassification  misclassification_diff
    0       BSD               0.09                    0.00
    1        BH               0.12                    0.03

    A study of your own, and the data behind it:

    >>> from scipy import stats
    >>> study = dict(
    ...     signals=stats.uniform(3, 1),
    ...     procedures=["MRD", "BH"],
    ...     metrics={"missed": lambda rejected, signal: (signal & ~rejected).sum(1)},
    ...     baseline="BH",
    ...     replicates=500,
    ... )
    >>> table = bsdlib.simulate(covs, [0, 0.1], **study)
    >>> data = bsdlib.simulate(covs, [0, 0.1], **study, examine=("AR(1)", 0.1))
    >>> missed = (data["signal"] & ~data["BH"]).sum(axis=1)
    >>> data["x"].shape, bool(missed.mean() == table["missed"].iloc[-1])
    ((500, 200), True)
    """
    signal_var = options.variance("signal_var", signal_var)
    replicates = options.count("replicates", replicates, least=2)
    alpha = options.probability("alpha", alpha)
    df = options.degrees_of_freedom(df)
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(f"executor must be an Executor, not {executor!r:.60}")
    probs = arguments.read_probs(signal_probs)
    sizes, metrics = arguments.read_signals(signals), read_metrics(metrics)
    named = arguments.read_procedures(procedures)
    arguments.find_among("baseline", baseline, [*named, *BUILT_IN])
    structures = arguments.read_covs(covs)
    factors = arguments.read_factors(mrd_factor, list(structures))
    root = int(options.generator(rng).integers(2**63))
    settings = [
        Setting(
            cov, (p, signal_var), sizes, df, alpha, factor, named, baseline, metrics
        )
        for (cov, factor), p in product(zip(structures.values(), factors), probs)
    ]
    study = _Study(settings, replicates, root, executor, progress)
    if examine is not None:
        cells = list(product(structures, probs))
        return study.data_sets(arguments.find_among("examine", examine, cells))
    table = tabulate(list(product(structures, probs, named)), metrics, study.tallies())
    table.attrs["baseline"] = str(baseline)  # For the axis of `plot_study`.
    return table
