"""Compare procedures by simulation."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_vector
from bsdlib._core.inputs.labels import locate, require_unique
from bsdlib._core.native.progress import progress_bar
from bsdlib._core.types import Floats, Seed
from bsdlib._covariances.base import Covariance
from bsdlib._simulation.batch import (
    BUILT_IN,
    DEFAULTS,
    METRICS,
    Batch,
    Procedure,
    Setting,
    run_batch,
)
from bsdlib._simulation.running import map_in_order
from bsdlib._stepping.problem import read_covariance
from bsdlib._stepping.two_groups import batch_size

COLUMNS = (*METRICS, *(f"{metric}_diff" for metric in METRICS))


def _read_covs(covs: Any) -> dict[Any, Covariance]:
    if not isinstance(covs, Mapping) or not covs:
        raise ValueError("covs must map one or more names to covariances")
    read = {name: read_covariance(f"covs[{name!r}]", cov) for name, cov in covs.items()}
    for name, cov in read.items():
        if cov.n == 0:
            raise ValueError(f"covs[{name!r}] is empty, so it has no error rates")
    return read


def _read_probs(signal_probs: Any) -> list[float]:
    listed = signal_probs if np.iterable(signal_probs) else [signal_probs]
    values, _ = read_vector("signal_probs", listed)
    if values.size == 0:
        raise ValueError("signal_probs must hold one or more probabilities")
    return [options.probability("signal_probs", p) for p in values]


def _read_procedures(procedures: Any) -> dict[Any, Procedure]:
    procedures = DEFAULTS if procedures is None else procedures
    if not isinstance(procedures, Mapping):
        single = isinstance(procedures, str) or not np.iterable(procedures)
        listed = [procedures] if single else list(procedures)
        names = [
            p if isinstance(p, str) else getattr(p, "__name__", "custom")
            for p in listed
        ]
        require_unique("procedures", pd.Index(names))
        procedures = dict(zip(names, listed))
    if not procedures:
        raise ValueError("procedures must hold one or more procedures")
    for procedure in procedures.values():
        if not callable(procedure):
            options.choice("each of procedures, unless callable,", procedure, BUILT_IN)
    return dict(procedures)


def _read_factors(mrd_factor: Any, names: list[Any]) -> list[float]:
    if isinstance(mrd_factor, Mapping | pd.Series):
        keys = pd.Index(names), pd.Index(list(mrd_factor.keys()))
        locate("covs", keys[0], "mrd_factor", keys[1])
        factors = [mrd_factor[name] for name in names]
    else:
        factors = (
            list(mrd_factor) if np.iterable(mrd_factor) else [mrd_factor] * len(names)
        )
    if len(factors) != len(names):
        raise ValueError(
            f"mrd_factor must be one number or {len(names)}, not {len(factors)}"
        )
    return [options.positive("mrd_factor", factor) for factor in factors]


def _table(keys: list[tuple[Any, ...]], tallies: Floats) -> pd.DataFrame:
    count, total, squares = np.moveaxis(tallies, 1, 0).reshape(3, len(keys), -1)
    mean = total / np.maximum(count, 1)
    spread = np.maximum(squares - total * mean, 0)
    error = np.sqrt(spread / np.maximum(count * (count - 1), 1))
    error[count < 2] = 0.5  # No share has a larger standard deviation.
    table = pd.DataFrame(keys, columns=["covariance", "signal_prob", "procedure"])
    for group in np.split(np.arange(len(COLUMNS)), 2):
        table[[COLUMNS[k] for k in group]] = mean[:, group]
        table[[f"{COLUMNS[k]}_se" for k in group]] = error[:, group]
    return table


def simulate(
    covs: Mapping[Any, Any],
    signal_probs: Any,
    *,
    signal_var: float = 10.0,
    replicates: int = 2000,
    procedures: Any = None,
    mrd_factor: Any = 0.71,
    alpha: float = 0.1,
    df: float | None = None,
    rng: Seed = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Estimate the error rates of several procedures on the same simulated data.

    The table depends on the seed, and not on the number of threads or workers.
    Memory does not grow with `replicates`.

    Parameters
    ----------
    covs : mapping
        From names to covariances.
    signal_probs : array_like
        The values of p. Built-in procedures are told the true p and V.
    signal_var : float
        The variance V of a signal.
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
          error rate.

        Each also has a ``…_diff`` column, the paired difference from BSD. Every
        column has its standard error in ``…_se``.

    Examples
    --------
    >>> import bsdlib
    >>> covs = {"AR(1)": bsdlib.AR1(200, 0.7)}
    >>> table = bsdlib.simulate(covs, [0.2], procedures=["BSD", "BH"])
    >>> table[["procedure", "misclassification", "misclassification_diff"]].round(2)
      procedure  misclassification  misclassification_diff
    0       BSD               0.09                    0.00
    1        BH               0.12                    0.03
    """
    signal_var = options.variance("signal_var", signal_var)
    replicates = options.count("replicates", replicates, least=2)
    alpha = options.probability("alpha", alpha)
    df = options.degrees_of_freedom(df)
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(f"executor must be an Executor, not {executor!r:.60}")
    probs, named = _read_probs(signal_probs), _read_procedures(procedures)
    structures = _read_covs(covs)
    factors = _read_factors(mrd_factor, list(structures))
    root = int(options.generator(rng).integers(2**63))
    cells = [
        Setting(cov, (p, signal_var), df, alpha, factor, named)
        for (cov, factor), p in product(zip(structures.values(), factors), probs)
    ]

    def batches() -> Iterator[Batch]:
        for cell, setting in enumerate(cells):
            step = batch_size(setting.cov.n)
            for start in range(0, replicates, step):
                yield Batch(cell, start, min(step, replicates - start))

    run = partial(run_batch, cells, root)
    tallies = np.zeros((len(cells), 3, len(named), len(COLUMNS)))
    with (
        closing(map_in_order(run, batches(), executor)) as results,
        progress_bar(len(cells) * replicates, progress) as bar,
    ):
        for tally, batch in zip(results, batches()):
            tallies[batch.cell] += tally
            bar.update(batch.size)
    return _table(list(product(structures, probs, named)), tallies)
