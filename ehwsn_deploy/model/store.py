"""A store in floats, with every voltage that matters turned into joules."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.storage import Storage, exact

_DRAINED = 1e-12
"""Below this share of a full store a node is off, even where `min_v` means no charge."""


class Charge(NamedTuple):
    """A store's energy between two slots, and whether its node was on."""

    energy_j: float
    is_on: bool = True


class Store(NamedTuple):
    """Between its knots, the square of the voltage is linear in the energy."""

    full_j: float
    min_j: float
    """Below this the node goes off."""
    restart_j: float
    leakage_c: float
    """The charge that leaks in a slot."""
    knots_j: Floats
    knots_v2: Floats
    start_j: float = 0.0
    """What the node takes each time that it comes on again. Only the packet link has this."""

    @property
    def has_volts(self) -> bool:
        return bool(self.knots_v2[-1])

    @property
    def half_full_j(self) -> float:
        return (self.min_j + self.full_j) / 2

    def volts(self, energy_j: ArrayLike) -> Floats:
        volts: Floats = np.sqrt(np.interp(np.asarray(energy_j, float), self.knots_j, self.knots_v2))
        return volts

    def joules(self, volts: ArrayLike) -> Floats:
        joules: Floats = np.interp(np.square(volts), self.knots_v2, self.knots_j)
        return joules


def real_store(storage: Storage, slot_s: float) -> Store:
    """The store of a capacitor or a cell, for slots of this length."""
    voltages = (storage.max_v, storage.min_v, storage.restart_v or storage.min_v)
    full_j, min_j, restart_j = (float(storage.joules(exact(volts))) for volts in voltages)
    volts, joules = np.array(storage.knots, dtype=float).T
    drained_j = _DRAINED * full_j
    leakage_c = storage.leakage_a * slot_s
    return Store(
        full_j, max(min_j, drained_j), max(restart_j, drained_j), leakage_c, joules.copy(), volts**2
    )


def counted_store(full_j: float) -> Store:
    """The paper's battery, which has no volts and is never off."""
    return Store(full_j, 0.0, 0.0, 0.0, np.array([0, full_j]), np.zeros(2))


def reading_edges_j(storage: Storage, store: Store, readings: ArrayLike) -> Floats:
    """The least energy at which the ADC gives each reading: infinite if it never does."""
    volts = np.asarray(readings) * (storage.full_scale_v / 2**storage.adc_bits)
    return np.where(volts <= store.volts(store.full_j), store.joules(volts), np.inf)
