"""A made-up harvest with days and nights, for users who have no log of their site's light yet."""

import math

import numpy as np

from ehwsn_deploy.limits import MAX_RECORD_SLOTS
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.spec import DAY_S

_FEWEST_SLOTS = 2**12
"""The days repeat until they fill so many slots, since a slot need not divide a day."""


def sunshine_j(daylight_hours: float, slot_s: float) -> Floats:
    """The energy of each slot from midnight on, for a mean power of 1 W over day and night.

    The power follows half a sine wave from sunrise to sunset, and every day is the same.
    """
    slots = round(math.ceil(_FEWEST_SLOTS * slot_s / DAY_S) * DAY_S / slot_s)
    if slots > MAX_RECORD_SLOTS:
        raise ValueError(f"a day has more than {MAX_RECORD_SLOTS:,} slots; lengthen slot_s")
    days, time_of_day = np.divmod(np.arange(slots + 1) * slot_s / DAY_S, 1)
    from_noon = ((time_of_day - 0.5) * 24 / daylight_hours).clip(-0.5, 0.5)
    days_worth: Floats = np.diff(days + (1 + np.sin(np.pi * from_noon)) / 2).clip(min=0)
    return DAY_S * days_worth
