"""The package's warnings, attributed to the user's own line."""

import inspect
import warnings


class BsdWarning(UserWarning):
    """A result was computed, but there is a reason not to trust it.

    It is raised for signals that may mask each other, for a prior that is too dense
    to mean much, for input that looks misread (p-values as ``x``, irregular dates, a
    score that contradicts its information), and for an estimate that is unreliable.

    Examples
    --------
    >>> import warnings, bsdlib
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", bsdlib.BsdWarning)
    ...     _ = bsdlib.bsd([0.0], [[1.0]], signal_prob=0.9, signal_var=10)
    >>> caught[0].category.__name__
    'BsdWarning'
    """


def warn(message: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("bsdlib."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BsdWarning, stacklevel=level)


def warn_of_dense_prior(signal_prob: float, signal_var: float) -> None:
    warn(
        f"with signal_prob={signal_prob:.3g} and signal_var={signal_var:.3g}, every "
        "hypothesis is rejected whatever the data, even at x = 0. Use a smaller "
        "signal_prob or a stricter cut-off, and give signal_var in the units of x²."
    )
