"""The nearest table whose spend never falls as the store fills.

A chain's best table can turn on single battery levels, which a real ADC skips or never reaches.
Here each row s becomes the rising row x that minimises Σ_k ψ_k·(x_k − s_k)², with ψ the share of
slots at each level, and one x for all the levels that the gauge reads alike (isotonic regression).
"""

import numpy as np

from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.solver.scoring import Scorer
from ehwsn_deploy.model.arrays import Actions, Ints

_LEAST_WEIGHT = 0.01
"""Each entry weighs at least this part of an even share, since real nodes reach states that the
chain never does.
"""


def dips(actions: Actions) -> int:
    """How many entries spend less than the one for the next lower battery level."""
    return int((np.diff(actions) < 0).sum())


def rising(process: Process, actions: Actions, read_as: Ints) -> Actions:
    """`read_as` gives the level that the gauge reads at each battery level."""
    read, group = np.unique(read_as, return_inverse=True)
    if not dips(actions) and np.array_equal(actions, actions[..., read_as]):
        return actions
    from scipy.optimize import isotonic_regression  # Slow to import.

    visits = Scorer(process).occupancy(actions)
    visits += _LEAST_WEIGHT * visits.mean(axis=2, keepdims=True) + np.finfo(float).eps
    weights = np.add.reduceat(visits, read, axis=2)
    means = np.add.reduceat(visits * process.spends[actions], read, axis=2) / weights
    for row in np.ndindex(means.shape[:2]):
        means[row] = isotonic_regression(means[row], weights=weights[row]).x
    midpoints = (process.spends[1:] + process.spends[:-1]) / 2
    return np.searchsorted(midpoints, means)[..., group]


def capped(actions: Actions, most: Actions, read_as: Ints) -> Actions:
    """The table held to `most`, still rising, and the same at levels that are read alike."""
    lowered = np.minimum(actions, most)[..., read_as]
    return np.minimum.accumulate(lowered[..., ::-1], axis=-1)[..., ::-1]
