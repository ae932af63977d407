"""The equations of `system` for chains too large to write down."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from ehwsn_deploy.analog.model.chain import Chain
from ehwsn_deploy.analog.solver.linear.band import Band
from ehwsn_deploy.analog.solver.linear.grid import Grid
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.arrays import Floats, Spends
from ehwsn_deploy.model.threads import one_thread

Operator = Callable[[Floats], Floats]

_TOLERANCE = 1e-11
_PASSES = 6
_STEPS_A_PASS = 300


class Iterative:
    """BiCGSTAB, helped by a band where slots move the battery little, and else by a coarse grid."""

    def __init__(self, chain: Chain, start: Floats, restart: float) -> None:
        self._chain, self._start, self._restart = chain, start, restart
        self._grid_failed = False

    def solve(self, spends: Spends, sides: Floats, guess: Floats, transposed: bool) -> Floats:
        chain, start = self._chain, self._start
        step = chain.advance if transposed else chain.expect

        def apply(vector: Floats) -> Floats:
            moved = (1 - self._restart) * step(spends, vector.reshape(chain.shape)).ravel()
            return vector - moved + (start * vector.sum() if transposed else start @ vector)

        with one_thread():  # Again, since SciPy brings a library of its own.
            for inverse in self._inverses(spends, transposed):
                solutions = guess.copy()
                pairs = zip(sides, solutions, strict=True)
                if all(_refine(apply, inverse, side, solution) for side, solution in pairs):
                    return solutions
        raise InputError(
            f"a chain of {chain.size:,} states moves too slowly to be solved; use fewer battery "
            "units or harvest states, a longer slot, or a channel without memory"
        )

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self._chain)

    def _inverses(self, spends: Spends, transposed: bool) -> Iterator[Operator]:
        """Preconditioners, the best first. The next is built only if that one fails."""
        band = Band(self._chain, spends)
        band_first = band.fits and (band.is_cheap or self._grid_failed)
        if band_first:
            yield band.inverse(self._start, transposed)
        yield self._grid.inverse(spends, self._start, self._restart, transposed)
        self._grid_failed = True
        if band.fits and not band_first:
            yield band.inverse(self._start, transposed)


def _refine(apply: Operator, inverse: Operator, side: Floats, solution: Floats) -> bool:
    """Correct `solution` in place, in passes: an inverse is good for only about 8 digits."""
    operator = LinearOperator((len(side),) * 2, lambda v: apply(inverse(v)), dtype=float)
    for _ in range(_PASSES):
        residual = side - apply(solution)
        # No residual can be smaller than the rounding of the solution itself.
        wanted = _TOLERANCE * np.linalg.norm(side) + 1e-15 * np.linalg.norm(solution)
        size = np.linalg.norm(residual)
        if size <= wanted or not side.any():
            solution *= side.any()
            return True
        with np.errstate(all="ignore"):  # A breakdown shows in the next residual.
            rtol = max(float(wanted / size) / 2, 1e-7)
            step, _ = bicgstab(operator, residual / size, rtol=rtol, maxiter=_STEPS_A_PASS)
        if not np.isfinite(step).all():
            return False
        solution += size * inverse(step)
    return False
