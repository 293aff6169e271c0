"""Exact inclusion probabilities, for so few columns that every model can be weighed."""

import numpy as np
from scipy import special

from bsdlib._core.types import Floats
from bsdlib._selection.regression import Regression

MOST_ENUMERATED = 16  # Their 65,536 models cost about what the fewest draws do.


def enumerate_models(empty: Regression, correlations: Floats) -> Floats:
    """`empty` holds nothing. Model m has column j if bit j of m is set.

    The columns are decided in turn, which doubles the models. Each model keeps what its
    own columns leave of the products among the undecided ones and the response.
    """
    products = np.pad(correlations, (0, 1))
    np.fill_diagonal(products, empty.information)
    products[-1] = products[:, -1] = empty.score
    left, log_weights = products[None], np.zeros(1)
    for prior_log_odds in empty.prior_log_odds:
        pivots, cross, without = left[:, 0, 0], left[:, 0, 1:], left[:, 1:, 1:]
        # As in `Regression.post`: not spanned, and not explaining more than is there.
        allowed = (pivots > empty.least_information) & (
            cross[:, -1] ** 2 < pivots * (without[:, -1, -1] - empty.blur / 2)
        )
        pivots = np.where(allowed, pivots, np.inf)
        slopes = cross / pivots[:, None]
        left = np.concatenate([without, without - slopes[:, :, None] * cross[:, None]])
        cost = np.log(empty.signal_var * pivots) / 2 - prior_log_odds
        log_weights = np.append(log_weights, log_weights - cost)
    weights = special.softmax(log_weights + empty.evidence(left[:, 0, 0]))
    return np.array(
        [weights.reshape(-1, 2, 2**j)[:, 1].sum() for j in range(len(correlations))]
    )
