"""Tables fitted on the first half of a measured harvest, and their expected J on the second.

The node is the paper's first under the physical model, with no budget or outage limit. Its battery
starts half full, and the harvest is scaled so that the first half averages 2 units a slot.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.reference_values.methods import best_table, published_tables
from benchmarks.reference_values.models import (
    SENSORS,
    Floats,
    Ints,
    Process,
    physical_process,
    published_process,
    refill_matrix,
)

BATTERY = 255
MEAN_UNITS = 2
LEVELS = np.arange(BATTERY + 1)


def read_traces(folder: Path) -> dict[str, Floats]:
    """Each slot's harvest, in any unit. The samples are taken in file order, as evenly spaced."""
    light = np.loadtxt(folder / "nrel_bms_2023jan.txt", delimiter=",", skiprows=1, usecols=2)
    volts = np.loadtxt(folder / "mementos_rf_2.txt", usecols=1)
    return {
        "NREL sunlight": slot_sums(light.clip(min=0), 10),
        "Mementos RF": slot_sums(volts**2, 20),
    }


def slot_sums(power: Floats, samples: int) -> Floats:
    return np.asarray(power[: len(power) // samples * samples].reshape(-1, samples).sum(axis=1))


def fitted_refill(energy: Floats, edges: Floats) -> Floats:
    """[h, level after the spend, h', k'], where h is the class of the last slot's harvest."""
    classes, count = np.digitize(energy, edges), len(edges) + 1
    steps = np.zeros((count, count))
    np.add.at(steps, (classes[:-1], classes[1:]), 1)
    # Since remainders carry over, a harvest of 2.3 units gives a third unit with a chance of 0.3.
    at_least = (energy[:, None] - LEVELS + 1).clip(0, 1)
    refills = [refill_matrix(at_least[classes == h].mean(axis=0)) for h in range(count)]
    return np.asarray(np.einsum("hg,gak->hagk", steps / steps.sum(axis=1, keepdims=True), refills))


def foresight_bound(process: Process, units: Ints) -> float:
    """The most J that a node can expect if it knows every harvest, by backward induction."""
    q, after = process.spend_chance, LEVELS[:, None] - LEVELS  # [k, spend]
    reward = np.where(after >= 0, process.j[:, None], -np.inf)
    value = np.zeros(BATTERY + 1)
    for harvest in units[::-1]:
        future = value[np.minimum(LEVELS + harvest, BATTERY)]
        best = (reward + q * future[after.clip(min=0)]).max(axis=-1)
        value = process.sensor.level_shares @ best + (1 - q) * future
    return float(value[BATTERY // 2])


def expected_run(process: Process, table: Ints, units: Ints, states: Ints) -> tuple[float, float]:
    """A table's total J, and the share of slots in which it sends at no channel level."""
    q, shares = process.spend_chance, process.sensor.level_shares
    j_by_state, _ = process.j_and_power(table)
    psi = np.eye(BATTERY + 1)[BATTERY // 2]
    j = mute = 0.0
    for harvest, h in zip(units, states, strict=True):
        j += psi @ j_by_state[h]
        mute += psi @ ~table[h].any(axis=0)
        spent = np.bincount((LEVELS - table[h]).ravel(), np.outer(shares, psi).ravel(), len(psi))
        left = q * spent + (1 - q) * psi
        psi = np.bincount(np.minimum(LEVELS + harvest, BATTERY), left, len(psi)).astype(float)
    return j, mute / len(units)


def foresight_shares(energy: Floats) -> list[tuple[float, float]]:
    """The share of the bound, and of mute slots, that each of four tables gets.

    They are the published one, the best fixed spend in hindsight, and the optimal ones for one
    harvest state and for four.
    """
    middle = len(energy) // 2
    energy = energy * MEAN_UNITS / energy[:middle].mean()
    first = energy[:middle]
    units = np.diff(np.floor(energy[middle:].cumsum()), prepend=0).astype(np.int64)
    physical, published = (
        replace(build(SENSORS[0], MEAN_UNITS, BATTERY), limit=LEVELS.astype(float))
        for build in (physical_process, published_process)
    )
    bound = foresight_bound(physical, units)
    one_state = np.empty(0)
    dark = 0.05 * MEAN_UNITS
    four_states = np.array([dark, *np.quantile(first[first >= dark], [1 / 3, 2 / 3])])

    def shares(table: Ints, edges: Floats = one_state) -> tuple[float, float]:
        j, mute = expected_run(physical, table, units, np.digitize(energy[middle - 1 : -1], edges))
        return j / bound, mute

    def optimal(edges: Floats) -> tuple[float, float]:
        return shares(best_table(replace(physical, refill=fitted_refill(first, edges)), 0), edges)

    fixed = (np.tile(LEVELS.clip(max=spend), (1, len(physical.j), 1)) for spend in range(1, 11))
    return [
        shares(published_tables([published], np.inf)[0]),
        max(map(shares, fixed)),
        optimal(one_state),
        optimal(four_states),
    ]
