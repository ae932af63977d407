"""An approximate inverse for wide chains: the same chain on a coarse grid of battery levels.

The grid takes care of the slow drift of the battery and of the surroundings, which is what an
iteration alone would need thousands of steps for.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ehwsn_deploy.analog.model.chain import Chain
from ehwsn_deploy.model.arrays import Floats, Spends

_MOST_STATES = 1000
_MOST_POINTS = 64


class Grid:
    """Values between the grid's points are read off straight lines."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        full = chain.shape[2] - 1
        self._blocks = chain.size // chain.shape[2]
        even = np.linspace(0, 1, min(max(_MOST_STATES // self._blocks, 2), _MOST_POINTS))
        # Closer together near empty and near full, where values bend most.
        spaced = (even + np.sin(even * np.pi / 2) ** 2) / 2
        self._points = np.unique((full * spaced).round()).astype(np.int64)
        hats = np.array(
            [np.interp(chain.battery, self._points, e) for e in np.eye(len(self._points))]
        )
        self._spread, self._average = hats, hats / hats.sum(axis=1, keepdims=True)
        refill = [[chain.refilled(state, hat) for hat in hats] for state in range(chain.shape[0])]
        self._refill = np.array(refill).transpose(0, 2, 1).copy()

    def inverse(
        self, spends: Spends, start: Floats, restart: float, transposed: bool
    ) -> Callable[[Floats], Floats]:
        """A function close to the inverse of the system in `system`, or to its transpose."""
        moves = self._chain.matrix(spends, self._refill, self._points)
        coarse_start = (start.reshape(self._blocks, -1) @ self._spread.T).ravel()
        factors = lu_factor(np.eye(len(moves)) - (1 - restart) * moves + coarse_start)
        down, up = (self._spread, self._average) if transposed else (self._average, self._spread)

        def apply(side: Floats) -> Floats:
            coarse = (side.reshape(self._blocks, -1) @ down.T).ravel()
            solved = lu_solve(factors, coarse, trans=1 if transposed else 0, check_finite=False)
            return side + ((solved - coarse).reshape(self._blocks, -1) @ up).ravel()

        return apply
