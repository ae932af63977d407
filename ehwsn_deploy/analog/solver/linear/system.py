"""The linear system behind a table's long-run averages.

With transition matrix P and a start distribution s, take A = I − (1 − ε)P + 1·sᵀ. Then A·x = r
gives the relative values x of a reward r, with its long-run mean s·x, and Aᵀ·y = s gives the
steady state y. Restarting from s with the tiny chance ε keeps A regular when the chain is
periodic or falls apart, and the mean is then that of a node which starts from s.
"""

import numpy as np

from ehwsn_deploy.analog.model.chain import Chain
from ehwsn_deploy.model.arrays import Floats, Spends

_RESTART = 1e-11
_DENSE_STATES = 520


class System:
    """Solves for one chain, table after table: directly if it is small, and else by iteration."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self.start = chain.start(chain.process.start_battery).ravel()
        self._iterative = None
        if chain.size <= _DENSE_STATES:
            self._refill = chain.refill_matrices()
        else:
            from ehwsn_deploy.analog.solver.linear.bicgstab import (
                Iterative,  # SciPy is slow to import.
            )

            self._iterative = Iterative(chain, self.start, _RESTART)

    def solve(
        self,
        spends: Spends,
        sides: Floats,
        guess: Floats | None = None,
        *,
        transposed: bool = False,
    ) -> Floats:
        """A⁻¹, or its transpose, applied to each row of `sides`."""
        if self._iterative:
            guess = np.zeros_like(sides) if guess is None else guess.reshape(sides.shape)
            return self._iterative.solve(spends, sides, guess, transposed)
        matrix = self._chain.matrix(spends, self._refill, self._chain.battery)
        matrix *= _RESTART - 1
        matrix += self.start
        matrix.flat[:: len(matrix) + 1] += 1
        return np.asarray(np.linalg.solve(matrix.T if transposed else matrix, sides.T).T)
