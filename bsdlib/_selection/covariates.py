"""Take covariates out of a regression, which is to hold them under a flat prior."""

import numpy as np
from scipy import linalg

from bsdlib._core.inputs.design import FEWEST_ROWS, Centred
from bsdlib._core.types import Floats

_SPANNED = 1e-7  # What is left of a length is rounding error, below this part of it.


def adjust(data: Centred, covariates: Floats) -> tuple[Centred, int]:
    """The residuals on the covariates, and the number of rows less their rank."""
    rows = len(data.columns)
    if not covariates.size:
        return data, rows
    basis = linalg.orth(covariates, _SPANNED)
    if (rank := basis.shape[1]) + FEWEST_ROWS > rows:
        raise ValueError(
            f"{rank} covariates need at least {rank + FEWEST_ROWS} rows, not {rows}"
        )
    response = data.unit_response - basis @ (data.unit_response @ basis)
    if (length := float(np.linalg.norm(response))) < _SPANNED:
        raise ValueError("the covariates explain all of y. Is y among them?")
    columns = basis @ -(basis.T @ data.columns)
    columns += data.columns
    lengths = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    kept, varies = lengths > _SPANNED * data.lengths, data.varies.copy()
    if not kept.any():
        raise ValueError("the covariates explain every column of X")
    varies[varies] = kept
    adjusted = data._replace(
        columns=columns if kept.all() else columns.compress(kept, axis=1),
        lengths=lengths[kept],
        varies=varies,
        unit_response=response / length,
        response_length=data.response_length * length,
    )
    return adjusted, rows - rank
