"""The outage limit: the most that a node may spend and still be likely to keep its charge.

At battery level k, that is the highest spend with Pr(k' > η·k) ≥ ζ. For an exponential harvest of
mean m units, Ardeshiri, Yazdani and Vosoughi (2019) solve it as

    Φ(k) = −m · ln((Π1 − 1 + ζ) / Π1) + (1 − η)·k
"""

import math

import numpy as np

from ehwsn_deploy.analog.model.harvest import Income
from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.quantise import SLACK
from ehwsn_deploy.policy.analog_spec import Outage


def published_limit(outage: Outage | None, prior_h1: float, mean: float, capacity: int) -> Floats:
    """min(k, Φ) of the paper for each battery level k, in units and not yet rounded."""
    battery = np.arange(capacity + 1.0)
    if outage is None or prior_h1 - 1 + outage.probability <= SLACK:
        return battery
    from_harvest = -mean * math.log((prior_h1 - 1 + outage.probability) / prior_h1)
    most: Floats = from_harvest + (1 - outage.keep_fraction) * battery
    return most.round(9).clip(max=battery)


def physical_limit(
    outage: Outage | None, spend_chance: float, income: Income, harvest_step: Floats, capacity: int
) -> Ints:
    """For each harvest state and battery level k, the highest spend with Pr(k' > η·k) ≥ ζ."""
    battery = np.arange(capacity + 1)
    limit = np.tile(battery, (len(harvest_step), 1))
    if outage is None:
        return limit
    kept = np.floor(outage.keep_fraction * battery * (1 + SLACK)).astype(np.int64) + 1
    # As an index into `at_least`: what a slot that spends nothing has to gain.
    shortfall = np.minimum(kept, capacity) - battery - income.lowest
    for state, at_least in enumerate(harvest_step @ income.at_least):
        when_silent = np.append(at_least, 0)[shortfall.clip(0, len(at_least))]
        wanted = (outage.probability - (1 - spend_chance) * when_silent) / spend_chance - SLACK
        likely = np.searchsorted(-at_least, -wanted, side="right")
        most = np.where(likely > 0, likely - 1 - shortfall, 0)
        limit[state] = np.where(wanted > 0, most.clip(0, battery), battery)
    return limit
