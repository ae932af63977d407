"""A Markov chain of harvest states, fitted to a measured harvest."""

from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.analog.model.units import harvest_q16
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.fit import bins_of, transitions_of
from ehwsn_deploy.model.quantise import tidy, tidy_all
from ehwsn_deploy.model.spec import Q16, Harvest
from ehwsn_deploy.policy.analog_spec import Conditions

_DARK_SHARE_OF_MEAN = 0.05


def harvest_thresholds(conditions: Conditions, energy_j: Floats, states: int) -> tuple[int, ...]:
    """Thresholds for at most `states` states: darkness, then equal shares of the other slots."""
    q16 = harvest_q16(conditions, energy_j)
    dark = round(_DARK_SHARE_OF_MEAN * float(q16.mean()))
    lit = q16[q16 >= dark]
    candidates = [dark] if states > 1 and len(lit) < 0.95 * len(q16) else []
    parts = states - len(candidates)
    candidates += np.quantile(lit, np.arange(1, parts) / parts, method="higher").tolist()
    return tuple(sorted({edge for edge in candidates if edge > q16.min()}))


def fit_harvest(conditions: Conditions, energy_j: Floats, thresholds_q16: Sequence[int]) -> Harvest:
    """The chain of states that the thresholds make, and the harvests in each."""
    state = np.searchsorted(thresholds_q16, harvest_q16(conditions, energy_j), side="right")
    floors = np.append(0, thresholds_q16) * conditions.energy_unit_j / Q16
    return Harvest(
        mean_j=tidy(float(energy_j.mean())),
        thresholds_q16=tuple(thresholds_q16),
        measured=bins_of(energy_j, state, floors),
        transitions=transitions_of(state, len(floors), lag=1) if thresholds_q16 else None,
    )


def forgetful(harvest: Harvest, chance: float) -> Harvest:
    """The chain when each slot has that chance of drawing its state afresh.

    A Markov chain takes a night's length as geometric, so it fears nights that last for days and
    hoards energy. Forgetting takes that tail away and keeps the share of each state.
    """
    if not (chance and harvest.transitions and harvest.measured):
        return harvest
    shares = np.array([state.share for state in harvest.measured])
    rows = (1 - chance) * np.array(harvest.transitions) + chance * shares
    return harvest.model_copy(update={"transitions": tuple(map(tidy_all, rows))})
