"""The verdicts of step-down max-T on many data sets, for a study."""

import numpy as np

from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._covariances.base import Covariance
from bsdlib._max_t.law import require_few_enough
from bsdlib._stepping.tails import Tails

# A batch of a study has at most 1,000 data sets. Each batch gets draws of its own, so
# the error of its critical values stays small beside that of the study.
_CHUNKS, _CHUNK_SIZE = 64, 1024
_DRAWS = _CHUNKS * _CHUNK_SIZE


def _large_entries(
    cov: Covariance, least: Floats, rng: np.random.Generator
) -> tuple[Floats, Ints, Ints]:
    """Each |z| ≥ `least` in draws of the noise, ascending, with its draw and test."""
    sd, found = np.sqrt(cov.diagonal()), []
    for start in range(0, _DRAWS, _CHUNK_SIZE):
        noise = np.abs(cov._draw(_CHUNK_SIZE, rng))
        draw, test = np.nonzero(noise >= least * sd)
        found.append((noise[draw, test] / sd[test], start + draw, test))
    values, draw, test = map(np.concatenate, zip(*found))
    order = np.argsort(values)
    return values[order], draw[order], test[order]


def reject_rows(
    cov: Covariance, rows: Floats, alpha: float, rng: np.random.Generator
) -> Bools:
    """Two-sided verdicts for each row, from one set of draws of the noise."""
    require_few_enough(cov.n)
    tails, evidence = Tails(), np.abs(rows) / np.sqrt(cov.diagonal())
    raw = tails.p_values(evidence)
    values, draw, test = _large_entries(cov, tails.critical(np.array(alpha)), rng)

    def chance(remaining: Bools, threshold: float) -> float:
        beyond = slice(np.searchsorted(values, threshold), None)
        hit = np.zeros(_DRAWS, dtype=bool)
        hit[draw[beyond][remaining[test[beyond]]]] = True
        return np.count_nonzero(hit) / _DRAWS

    rejected = raw * cov.n <= alpha
    for p, z, verdicts in zip(raw, evidence, rejected):
        for j in np.argsort(-z)[verdicts.sum() :]:
            by_holm = p[j] * (cov.n - verdicts.sum()) <= alpha
            if not by_holm and (p[j] > alpha or chance(~verdicts, z[j]) > alpha):
                break
            verdicts[j] = True
    return rejected
