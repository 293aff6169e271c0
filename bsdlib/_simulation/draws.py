"""Data from the two-groups model."""

from bsdlib._core.inputs import options
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Bools, Floats, Seed, Vector
from bsdlib._covariances.base import Covariance, CovarianceLike
from bsdlib._paper.prior.fitting import read_signal_var
from bsdlib._stepping.problem import read_covariance
from bsdlib._stepping.two_groups import draw_batch


def read_model(
    cov: CovarianceLike, signal_prob: float, signal_var: float | Vector
) -> tuple[Covariance, tuple[float, Floats]]:
    """The covariance and the prior, where there is no x to name the tests."""
    prob = options.probability("signal_prob", signal_prob)
    structure = read_covariance("cov", cov)
    tests = Hypotheses(structure.n, structure.labels, False, None)
    return structure, (prob, read_signal_var(signal_var, tests, "cov"))


def draw(
    cov: CovarianceLike,
    size: int,
    *,
    signal_prob: float,
    signal_var: float | Vector,
    df: float | None = None,
    rng: Seed = 0,
) -> tuple[Floats, Bools]:
    """Draw data sets from the paper's model. For the arguments, see :func:`bsd`.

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
    """
    size, df = options.count("size", size), options.degrees_of_freedom(df)
    structure, prior = read_model(cov, signal_prob, signal_var)
    return draw_batch(structure, size, prior, options.generator(rng), df)
