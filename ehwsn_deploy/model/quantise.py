"""From physical quantities to the integers that a node sees."""

from collections.abc import Iterable

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import Channel

# 1.1 J / 0.1 J is 11.000000000000002 in floats, and must still count as 11 units.
SLACK = 1e-12
FIGURE_DIGITS = 9
"""A policy stores only this many digits, so that it is the same with any linear algebra library."""


def tidy(value: float, digits: int = 12) -> float:
    """Drop a ratio's rounding noise, so that a change of units gives the very same problem."""
    return float(f"{value:.{digits}g}")


def tidy_all(values: Iterable[float], digits: int = 12) -> tuple[float, ...]:
    """`tidy` for each value."""
    return tuple(tidy(value, digits) for value in values)


def watts(dbm: float) -> float:
    """The watts of a power that is given in dBm."""
    return tidy(10 ** (dbm / 10 - 3))


def channel_levels(channel: Channel, gain: Floats) -> Ints:
    """The level that the fusion centre feeds back for each gain."""
    return np.searchsorted(channel.thresholds, gain, side="right")
