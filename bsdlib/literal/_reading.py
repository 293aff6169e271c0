"""Plain arrays from any input that the door accepts."""

from typing import Any

import numpy as np

from bsdlib._core.types import Floats
from bsdlib._stepping.problem import read_problem


def read(x: Any, cov: Any) -> tuple[Floats, Floats]:
    problem = read_problem(x, cov, "raise")
    order = np.argsort(problem.hypotheses.original(np.arange(problem.x.size)))
    return problem.x[order], problem.cov.to_dense()[np.ix_(order, order)]
