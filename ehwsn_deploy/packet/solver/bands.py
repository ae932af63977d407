"""The bands of charge in a table, from empty to full.

In the lowest the node cannot pay for a report. Then comes the *reserve*, which is for staying on,
and from which only the strongest samples are sent. Above that the spend rises in a few steps.
"""

import math
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.store import reading_edges_j
from ehwsn_deploy.packet.simulation.site import SiteNode
from ehwsn_deploy.packet.solver.parameters import Parameters

_STEPS = 5
"""Twice as many gain under 0.002 of P_D, and take flash."""
_FULL_FROM = 0.97
"""Of the full voltage, which a real charger, or an ADC that reads 2% low, may never show."""


class Bands(NamedTuple):
    """Arrays of edges are one shorter than those by band."""

    readings: Ints
    edges_j: Floats
    dearest: Ints
    """By band, the dearest choice that cannot turn the node off."""
    heights: Floats
    """By band: −1 in the reserve, from 0 to 1 above it, and 2 for a full store."""

    def log_spends(self, parameters: Parameters) -> Floats:
        high = max(parameters.low, parameters.high)
        turns = parameters.low + parameters.trickle, parameters.low, high, high + parameters.full
        return np.interp(self.heights, (-1, 0, 1, 2), turns)


def bands_of(node: SiteNode, reserve: float, usual_choice: int) -> Bands:
    """`reserve` runs from 0, for none, to 1, for all that is below a full store."""
    storage, store, cost_j = node.spec.storage, node.hardware.store, node.hardware.cost_j
    spent_j = store.min_j + node.awake_j + store.leakage_c * storage.max_v
    full_j = max(float(store.joules(_FULL_FROM * store.volts(store.full_j))), store.half_full_j)
    first_j = min(spent_j + cost_j[usual_choice], full_j)
    reserve_j = first_j + reserve * (full_j - first_j)
    trickle_j = max(min(spent_j + cost_j[-1], (first_j + reserve_j) / 2), first_j)
    wanted_j = np.append(trickle_j, np.linspace(reserve_j, full_j, _STEPS + 1))
    # A store that holds little more than one report has to be fuller than that.
    wanted_j = np.append(wanted_j, max(spent_j + cost_j[1], full_j))

    readings, places = np.unique(reading_from(node, wanted_j)[::-1], return_index=True)
    heights = np.array([-1, *np.linspace(0, 1, _STEPS), 2, 2])[::-1][places]
    edges_j = reading_edges_j(storage, store, readings)
    dearest = np.searchsorted(cost_j[1:], np.append(0, edges_j) - spent_j, side="right")
    return Bands(readings, edges_j, dearest, np.append(-1, heights))


def reading_from(node: SiteNode, energies_j: Floats) -> Ints:
    """The lowest reading that means at least each energy, or else that of a full store."""
    storage, store = node.spec.storage, node.hardware.store
    readings = np.ceil(store.volts(energies_j) / storage.full_scale_v * 2**storage.adc_bits)
    highest = storage.reading(math.nextafter(float(store.volts(store.full_j)), 0))
    return np.array(readings.clip(1, highest), np.int64)
