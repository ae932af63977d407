"""An approximate inverse for long chains, in which a slot moves the battery only a little.

With the states ordered by battery level first, the transition matrix is a band.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs

from ehwsn_deploy.analog.model.chain import Chain
from ehwsn_deploy.model.arrays import Floats, Ints, Spends

_DISCOUNT = 1e-7
"""Makes the band regular without the dense term that would spoil it."""
_RARE = 1e-7
_CHEAP_FLOPS = 2e9
_MOST_ENTRIES = 2**26


class Band:
    """I − (1 − discount)·P for one table, with rare large harvests cut short."""

    def __init__(self, chain: Chain, spends: Spends) -> None:
        self._chain, self._spends = chain, spends
        income = chain.process.income
        self._width = int((income.at_least.max(axis=0) > _RARE).sum())
        self._blocks = chain.size // chain.shape[2]
        self._down = min((int(spends.max()) - income.lowest + 1) * self._blocks, chain.size)
        self._up = min(max(self._width + income.lowest, 1) * self._blocks, chain.size)
        self.is_cheap = 2 * chain.size * self._down * self._up < _CHEAP_FLOPS
        self.fits = chain.size * (2 * self._up + self._down) < _MOST_ENTRIES

    def inverse(self, start: Floats, transposed: bool) -> Callable[[Floats], Floats]:
        """A function close to the inverse of the system in `system`, or to its transpose."""
        size, blocks, up, down = self._chain.size, self._blocks, self._up, self._down
        moves = self._transitions().tocoo()
        # LAPACK gets the transpose: its columns are diagonally dominant, so nothing is pivoted.
        band = np.zeros((2 * up + down + 1, size), order="F")
        band[up + down + moves.col - moves.row, moves.row] = (_DISCOUNT - 1) * moves.data
        band[up + down] += 1
        factors, pivots, _ = dgbtrf(band, up, down, overwrite_ab=True)

        def solve(side: Floats) -> Floats:
            by_battery = side.reshape(blocks, -1).T.ravel()
            solution, _ = dgbtrs(factors, up, down, by_battery, pivots, trans=int(not transposed))
            return np.asarray(solution).reshape(-1, blocks).T.ravel()

        # The Sherman-Morrison formula puts the dense term back.
        column, row = (start, np.ones(size)) if transposed else (np.ones(size), start)
        correction = solve(column)
        correction /= 1 + row @ correction

        def apply(side: Floats) -> Floats:
            solution = solve(side)
            return solution - correction * float(row @ solution)

        return apply

    def _transitions(self) -> sparse.csr_array:
        chain, state = self._chain, _states(self._chain)
        weights = chain.process.spend_chance * chain.mix.sum(axis=0)[:, None]
        spend = _matrix(chain, weights, state, state - self._spends * self._blocks)
        keep = _matrix(chain, np.array(1 - chain.process.spend_chance), state, state)
        return sparse.csr_array((spend + keep) @ _rest_of_slot(chain, self._width))


@functools.lru_cache(maxsize=1)
def _rest_of_slot(chain: Chain, width: int) -> sparse.csr_array:
    """The move of the surroundings and the refill, which are the same for every table."""
    process, length, state = chain.process, chain.shape[2], _states(chain)
    step = sparse.csr_array(np.kron(process.harvest_step, chain.context_step))
    surroundings = sparse.kron(sparse.eye_array(length), step, format="csr")
    chances = -np.diff(process.income.at_least[:, :width], append=0)
    gained = np.arange(width) + process.income.lowest
    landing = state[..., (chain.battery[:, None] + gained).clip(0, length - 1)]
    refill = _matrix(chain, chances[:, None, None], state[..., None], landing)
    return sparse.csr_array(surroundings @ refill)


def _states(chain: Chain) -> Ints:
    """Each state's place in the band."""
    blocks = chain.size // chain.shape[2]
    return chain.battery * blocks + np.arange(blocks).reshape(*chain.shape[:2], 1)


def _matrix(chain: Chain, chances: Floats, rows: Ints, columns: Ints) -> sparse.csr_array:
    data, row, column = (part.ravel() for part in np.broadcast_arrays(chances, rows, columns))
    used = data > 0
    return sparse.csr_array((data[used], (row[used], column[used])), shape=(chain.size,) * 2)
