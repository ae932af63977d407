"""The arrays that the mathematics passes around."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

Spends = Ints
"""Energy units that reports take. A table of these is what a policy stores as `alpha`."""
Actions = Ints
"""Indices into a node's rising list of spends; 0 is silence. The solver's tables hold these."""


def normalised(rows: ArrayLike) -> Floats:
    """Scale each row of probabilities to sum to 1, which rounding may have spoilt."""
    array = np.array(rows, dtype=float)
    array /= array.sum(axis=-1, keepdims=True)
    return array


def read_between(table: Floats, places: Floats) -> Floats:
    """`table` at fractional indices, held at its ends. Unlike `np.interp`, this does not search."""
    places = np.clip(places, 0, len(table) - 1)
    below = places.astype(np.intp)
    values: Floats = table[below] + (places - below) * np.diff(table, append=0)[below]
    return values
