"""Short names for array types."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Complexes = NDArray[np.complex128]
type Integers = NDArray[np.int64]
type Booleans = NDArray[np.bool_]

# A `map` that may spread its work over ranks, and gives every one of them all the results.
type Share = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
