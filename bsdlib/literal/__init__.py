"""The definitions, written out as they stand. Slow, and meant to be read.

Nothing here shares algebra with the rest of the package, so the book and the tests
can hold the engine to it. Arguments are read as in :func:`bsdlib.bsd`, and results
are plain arrays. A path is the pair (order, statistic), with the meanings that they
have in :class:`bsdlib.StepDownResult`.
"""

from bsdlib.literal._differences import differences_by_inversion
from bsdlib.literal._fdr import fdr_by_ladders, fdr_ladders, fdr_shares
from bsdlib.literal._paper import (
    bsd_by_densities,
    bsd_by_inversion,
    log_odds,
    mrd_by_residuals,
    posterior_by_enumeration,
    residuals,
)

__all__ = [
    "bsd_by_densities",
    "bsd_by_inversion",
    "differences_by_inversion",
    "fdr_by_ladders",
    "fdr_ladders",
    "fdr_shares",
    "log_odds",
    "mrd_by_residuals",
    "posterior_by_enumeration",
    "residuals",
]
