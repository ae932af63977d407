"""The linear system behind a table's long-run averages.

With transition matrix P and a start distribution s, take A = I − (1 − ε)P + 1·sᵀ. Then A·x = r
gives the relative values x of a reward r, with its long-run mean s·x, and Aᵀ·y = s gives the
steady state y. Restarting from s with the tiny chance ε keeps A regular when the chain is
periodic or falls apart, and the mean is then that of a node which starts from s.
"""

from collections.abc import Callable

import numpy as np

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.chain import Chain

_RESTART = 1e-11
_DENSE_STATES = 520


class System:
    """Solves for one chain, table after table: directly if it is small, else by GMRES."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self.start = chain.start(chain.process.start_battery).ravel()
        self._refill = chain.refill_matrices() if chain.size <= _DENSE_STATES else None
        self._mixes_slowly = False

    def solve(self, alpha: Ints, sides: Floats, *, transposed: bool = False) -> Floats:
        """A⁻¹, or its transpose, applied to each row of `sides`."""
        if self._refill is None:
            return self._iterate(alpha, sides, transposed)
        matrix = self._chain.matrix(alpha, self._refill)
        matrix *= _RESTART - 1
        matrix += self.start
        matrix.flat[:: len(matrix) + 1] += 1
        return np.asarray(np.linalg.solve(matrix.T if transposed else matrix, sides.T).T)

    def _iterate(self, alpha: Ints, sides: Floats, transposed: bool) -> Floats:
        """GMRES alone suits a chain that mixes quickly. One that creeps has a narrow band."""
        from ehwsn_deploy.solve.banded import Band

        chain = self._chain

        def apply(vector: Floats) -> Floats:
            step = chain.advance if transposed else chain.expect
            moved = (1 - _RESTART) * step(alpha, vector.reshape(chain.shape)).ravel()
            restart = self.start * vector.sum() if transposed else self.start @ vector
            return vector - moved + restart

        band = Band(chain, alpha)
        if not band.is_cheap and not self._mixes_slowly:
            if (solutions := _gmres(apply, sides, None, 120, 1)) is not None:
                return solutions
            self._mixes_slowly = True
        inverse = band.inverse(self.start, transposed) if band.fits else None
        if (solutions := _gmres(apply, sides, inverse, 400, 20)) is not None:
            return solutions
        raise InputError(
            f"a chain of {chain.size:,} states moves too slowly to be solved; use fewer battery "
            "units or harvest states, a longer slot, or a channel without memory"
        )


def _gmres(
    apply: Callable[[Floats], Floats],
    sides: Floats,
    inverse: Callable[[Floats], Floats] | None,
    restart: int,
    cycles: int,
) -> Floats | None:
    """The solutions, or None if they take more than `restart` × `cycles` steps."""
    from scipy.sparse.linalg import LinearOperator, gmres

    shape = (sides.shape[1],) * 2
    precondition = inverse or (lambda vector: vector)
    # Preconditioned from the right, so that the residual that is tested is the true one.
    operator = LinearOperator(shape, lambda vector: apply(precondition(vector)), dtype=float)
    solutions = np.zeros_like(sides)
    for solution, side in zip(solutions, sides, strict=True):
        # In two passes, because the preconditioner itself is good for only about 8 digits.
        for _ in range(2):
            residual = side - apply(solution)
            step, failed = gmres(operator, residual, rtol=1e-6, restart=restart, maxiter=cycles)
            if failed:
                return None
            solution += precondition(step)
    return solutions
