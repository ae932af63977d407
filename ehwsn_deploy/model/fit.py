"""Markov chains and distributions from measured harvests and gains.

Thresholds cut the values into bins. The chance of going from bin i to bin j is n_ij / Σ_j n_ij,
from the counts n of such steps, and each bin keeps up to 32 equally likely values.
"""

from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.quantise import tidy, tidy_all
from ehwsn_deploy.model.spec import Bin, Channel, Harvest

_VALUES_A_BIN = 32
VALUES_FOR_PACKETS = 256
"""Gains keep more values, as delivery depends on the share of them above a sensitivity."""
_LEAST_RECURRING = 2 / 3


def independent_harvest(energy_j: Floats) -> Harvest:
    """The distribution of the harvests, with no regard to their order."""
    every = np.zeros(len(energy_j), np.int64)
    return Harvest(
        mean_j=tidy(float(energy_j.mean())), measured=bins_of(energy_j, every, np.zeros(1))
    )


def gain_thresholds(gains: Floats, levels: int) -> tuple[float, ...]:
    """Thresholds for at most `levels` levels of about equal shares.

    RSSI comes in whole decibels, so each threshold lies midway between two measured values.
    """
    values, counts = np.unique(gains, return_counts=True)
    below = np.cumsum(counts)[:-1] / len(gains)
    if not len(below):
        return ()
    cuts = np.unique([np.abs(below - part / levels).argmin() for part in range(1, levels)])
    return tuple(sorted({tidy((values[cut] + values[cut + 1]) / 2) for cut in cuts}))


def fit_channel(
    gains: Floats, thresholds: Sequence[float], lag: int | None, most: int = _VALUES_A_BIN
) -> Channel:
    """The gains in each level and, for samples of which `lag` make a slot, the chain of levels."""
    level = np.searchsorted(thresholds, gains, side="right")
    return Channel(
        mean_gain=tidy(float(gains.mean())),
        thresholds=tuple(thresholds),
        measured=bins_of(gains, level, np.append(0, thresholds), most),
        transitions=None if lag is None else transitions_of(level, len(thresholds) + 1, lag),
    )


def bins_of(
    values: Floats, which: Ints, floors: Floats, most: int = _VALUES_A_BIN
) -> tuple[Bin, ...]:
    """A bin that was never seen has no share, and stands at its floor."""
    parts = [values[which == index] for index in range(len(floors))]
    return tuple(
        Bin(
            share=tidy(len(part) / len(values)),
            values=tidy_all(_equal_slices(part, most) if len(part) else [floor]),
        )
        for part, floor in zip(parts, floors, strict=True)
    )


def _equal_slices(values: Floats, most: int) -> Floats:
    """The means of equally likely slices of the values, which keeps their mean exactly."""
    ordered = np.sort(values)
    if len(ordered) <= most:
        return ordered
    if ordered[0] == ordered[-1]:
        return ordered[:1]
    cuts = np.linspace(0, len(ordered), most + 1)
    totals = np.interp(cuts, np.arange(len(ordered) + 1), np.append(0, np.cumsum(ordered)))
    means: Floats = (np.diff(totals) / np.diff(cuts)).clip(ordered[0], ordered[-1])
    return means


def transitions_of(path: Ints, count: int, lag: int) -> tuple[tuple[float, ...], ...]:
    """How often each state follows each other, `lag` samples later.

    A state that a trace only ends in would hold the chain for ever. So if most of the trace cannot
    be reached again from its end, the end is joined to the start. A state that was never left
    leads to the others by their shares.
    """
    steps = path * count + np.roll(path, -lag)
    seen = np.bincount(path, minlength=count)
    pairs = np.bincount(steps[:-lag], minlength=count**2).reshape(count, count)
    reached = np.linalg.matrix_power((pairs > 0) | np.eye(count, dtype=bool), count)[path[-1]]
    if seen[reached].sum() < _LEAST_RECURRING * len(path):
        pairs = np.bincount(steps, minlength=count**2).reshape(count, count)
    pairs[pairs.sum(axis=1) == 0] = seen
    return tuple(tidy_all(row / row.sum()) for row in pairs)
