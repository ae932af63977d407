"""The arrays that the mathematics passes around."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def normalised(rows: ArrayLike) -> Floats:
    """Probabilities that rounding has touched, summing to 1 again along each row."""
    array = np.array(rows, dtype=float)
    array /= array.sum(axis=-1, keepdims=True)
    return array
