"""Type aliases shared by the whole package."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

# What users may pass. Labels, where there are any, are matched.
Vector: TypeAlias = ArrayLike | pd.Series | pd.DataFrame
Matrix: TypeAlias = ArrayLike | pd.DataFrame | sparse.sparray | sparse.spmatrix

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
# float64, or the double-double numbers of `native.wide`.
Reals: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator
# Two half-open ranges of positions: (start, stop, start, stop).
Spans: TypeAlias = tuple[int, int, int, int]
