"""Data from the two-groups model."""

from typing import Any

from bsdlib._core.inputs import options
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Bools, Floats, Seed, Vector
from bsdlib._covariances.base import Covariance, CovarianceLike
from bsdlib._paper.prior.fitting import read_signal_var
from bsdlib._simulation.arguments import read_signal_prob, read_signals
from bsdlib._stepping.problem import read_covariance
from bsdlib._stepping.two_groups import draw_batch


def read_model(
    cov: CovarianceLike, signal_var: float | Vector
) -> tuple[Covariance, Floats]:
    """The covariance and the signals' variances, where no x names the tests."""
    structure = read_covariance("cov", cov)
    tests = Hypotheses(structure.n, structure.labels, False, None)
    return structure, read_signal_var(signal_var, tests, "cov")


def draw(
    cov: CovarianceLike,
    size: int,
    *,
    signal_prob: float,
    signal_var: float | Vector | None = None,
    signals: Any = None,
    df: float | None = None,
    rng: Seed = 0,
) -> tuple[Floats, Bools]:
    """Draw data sets from the paper's model, or with signals of your own.

    For the other arguments, see :func:`bsd`. For the very data sets of a study, see
    `examine` in :func:`simulate`.

    Parameters
    ----------
    signal_prob : float
        The chance that a test has a signal. It may be 0.
    signal_var : float or array_like
        The variance V of a signal. It is needed, and used, only without `signals`.
    signals : callable or frozen scipy distribution, optional
        ``signals(rng, count)`` gives the sizes of `count` signals, in the units of x,
        and takes any randomness from the Generator `rng`. A size of 0 makes a null.
    df : float, optional
        Draw multivariate t data: each data set, signals included, is divided by one
        random scale.

    Returns
    -------
    x : ndarray, shape (size, n)
        One data set in each row.
    signals : ndarray of bool, shape (size, n)
        Which means are not zero.

    Examples
    --------
    >>> import bsdlib
    >>> cov = bsdlib.AR1(200, 0.7)
    >>> x, signals = bsdlib.draw(cov, 500, signal_prob=0.1, signal_var=10)
    >>> x.shape, round(float(signals.mean()), 2)
    ((500, 200), 0.1)
    >>> threes = lambda rng, count: [3] * count
    >>> x, signals = bsdlib.draw(cov, 500, signal_prob=0.1, signals=threes)
    >>> round(float(x[signals].mean()), 1)
    3.0
    """
    size, df = options.count("size", size), options.degrees_of_freedom(df)
    prob, sizes = read_signal_prob("signal_prob", signal_prob), read_signals(signals)
    if signal_var is None and sizes is None:
        raise ValueError("give signal_var or signals, to say how large signals are")
    structure, variances = read_model(cov, 1 if signal_var is None else signal_var)
    generator = options.generator(rng)
    return draw_batch(structure, size, (prob, variances), generator, df, sizes)
