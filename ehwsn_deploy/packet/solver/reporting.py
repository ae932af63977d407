"""One node's reports in a count, which passes over the samples that its table would never send."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.model.step import volts_at
from ehwsn_deploy.packet.simulation.node_loop import DRAWS, Firmware, Hardware, hashed
from ehwsn_deploy.packet.simulation.values import Values
from ehwsn_deploy.packet.solver.cues import BLOCK, NodeCues, Order, Places

Grades = NDArray[np.uint8]


class Reporter(NamedTuple):
    """What alike nodes do with one table."""

    firmware: Firmware
    least_value: int
    """The lowest that is ever sent."""
    starts_j: Floats
    """The charge at the start of each stretch."""
    others_j: Floats
    """By band, what a slot takes beside its quiet reports: waking, heartbeats and real events."""
    survives: Floats
    """By state (quiet or event) and choice, the chance that a report meets no other."""


@compiled
def report(
    hardware: Hardware,
    reporter: Reporter,
    order: Order,
    node: NodeCues,
    values: Values,
    heard: Grades,
) -> None:
    """Write to `heard` the grade of each of the node's reports that arrives."""
    firmware, least_value, starts_j, others_j, survives = reporter
    places, lowest, grades = node.places, firmware.lowest_value, firmware.grades
    store, harvests_j, blocks = hardware.store, node.harvests_j.ravel(), node.harvests_j.shape[1]
    min_j, restart_j, full_j = store.min_j, store.restart_j, store.full_j
    # A block's leakage, as a straight line in the charge.
    least_leak_j = BLOCK * store.leakage_c * volts_at(store, min_j)
    leak = (BLOCK * store.leakage_c * volts_at(store, full_j) - least_leak_j) / (full_j - min_j)

    own = state = (0, 0, 0, 0, 0.0)
    latest_trial, block, stretch, energy_j, on, band = -1, 0, 0, 0.0, True, 0
    for cue in _reaching(values, places, least_value):
        slot, trial = order.slots[cue], order.trials[cue]
        while block * BLOCK <= slot:
            if block == stretch * blocks:
                energy_j, stretch = starts_j[stretch], stretch + 1
            leaked_j = least_leak_j + leak * (energy_j - min_j)
            energy_j += harvests_j[block] - leaked_j - on * BLOCK * others_j[band]
            energy_j = min(max(energy_j, 0.0), full_j)
            on, block = energy_j >= (min_j if on else restart_j), block + 1

        if trial != latest_trial:  # A trial plays on a copy of the node's own state.
            own = state if latest_trial < 0 else own
            state, latest_trial = own, trial
        credit_us, last, busy_until, level, tried_j = state
        band = 0
        for edge in range(len(firmware.edges_j)):
            band += firmware.edges_j[edge] <= on * energy_j - tried_j
        grade = grades[min(values[places[cue]] - lowest, len(grades) - 1)]
        choice = firmware.choices[level, grade, band] * (slot >= busy_until)
        credit_us = min(credit_us + (slot - last) * hardware.refill_us, hardware.cap_us)
        kept_us = firmware.reserve_us if grade < firmware.reserve_grade else 0
        while choice and hardware.airtime_us[choice] + kept_us > credit_us:
            choice -= 1
        if not choice:
            continue

        luck, level = hashed(node.seed + cue), 0
        gain_db = node.gains_db[node.fades[slot] if len(node.fades) else luck % DRAWS]
        for edge in range(len(firmware.rssi_edges_db)):
            level += firmware.rssi_edges_db[edge] <= gain_db
        arrives = gain_db >= hardware.needed_db[choice]
        arrives &= luck < survives[int(trial >= 0), choice] * 2.0**63
        heard[order.rows[cue]] = arrives * grade
        energy_j -= hardware.cost_j[choice] * (trial < 0)
        tried_j += hardware.cost_j[choice] * (trial >= 0)
        credit_us -= hardware.airtime_us[choice]
        state = credit_us, slot, slot + 1 + hardware.busy_slots[choice], level, tried_j


@compiled
def _reaching(values: Values, places: Places, least: int) -> NDArray[np.uint32]:
    """The cues whose values reach this. A branch here would mostly be guessed wrong."""
    cues, count = np.empty(len(places) + 1, np.uint32), 0
    for cue in range(len(places)):
        cues[np.uint32(count)] = cue
        count += values[np.uint32(places[cue])] >= least
    return cues[:count]
