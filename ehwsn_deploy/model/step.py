"""One slot of a store, compiled, for the loops of both links. With E its energy in joules:

    E' = clip(E + harvest − leakage · V(E) − load, 0, full)

A node that is on goes off when E < min_j, and is on again at E ≥ restart_j.
"""

import math

from ehwsn_deploy.model.compiled import compiled_inner_loop
from ehwsn_deploy.model.store import Store


@compiled_inner_loop
def volts_at(store: Store, energy_j: float) -> float:
    """The store's voltage when it holds that energy."""
    low, high = 0, len(store.knots_j) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if energy_j > store.knots_j[middle] else (low, middle)
    slope = (store.knots_v2[high] - store.knots_v2[low]) / (
        store.knots_j[high] - store.knots_j[low]
    )
    return math.sqrt(store.knots_v2[low] + slope * (energy_j - store.knots_j[low]))


@compiled_inner_loop
def is_on(store: Store, energy_j: float, was_on: bool) -> bool:
    """Whether the node runs in a slot that starts with that energy."""
    return energy_j >= (store.min_j if was_on else store.restart_j)


@compiled_inner_loop
def can_start(store: Store) -> bool:
    """Whether a node that comes on at `restart_j` gets through its start without a brown-out.

    A start takes seconds, so the harvest during it is not counted.
    """
    return store.restart_j - store.start_j >= store.min_j


@compiled_inner_loop
def step_store(
    store: Store, energy_j: float, harvest_j: float, load_j: float
) -> tuple[float, float, float]:
    """The energy after the slot, what leaked in it, and the harvest that found the store full."""
    leaked_j = store.leakage_c * volts_at(store, energy_j) if store.leakage_c else 0.0
    energy_j += harvest_j - leaked_j - load_j
    lost_j = max(energy_j - store.full_j, 0.0)
    # An empty store has nothing to leak.
    leaked_j = max(leaked_j + min(energy_j, 0.0), 0.0)
    return min(max(energy_j, 0.0), store.full_j), leaked_j, lost_j
