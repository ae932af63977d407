"""Energy in the units that an analog node counts."""

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.quantise import SLACK
from ehwsn_deploy.model.spec import Q16, UINT32_MAX
from ehwsn_deploy.policy.analog_spec import Conditions


def harvest_q16(conditions: Conditions, harvest_j: Floats) -> Ints:
    """Harvests in 1/65536 of a unit. The published model rounds each up to whole units."""
    units = harvest_j / conditions.energy_unit_j
    if conditions.model == "published":
        units = np.ceil(units * (1 - SLACK))
    q16: Floats = np.minimum(units * (1 + SLACK) * Q16, UINT32_MAX)
    return q16.astype(np.int64)
