"""One node's slots in joules: what its routine does to its store, and what reaches the air.

1. A node that is on goes off below `min_j`, and loses its RAM. At `restart_j` it tries to
   start. If that would take the store below `min_j` again, it browns out there and stays off.
2. A node that is on pays for idling and for its sample, and acts as `node_slot` says. A report
   that takes the store below `min_j` is not heard.
3. The harvest arrives and the leakage goes, whether the node is on or off.

Times are in slots of the time line. Made-up events are rare, so they are also tried out: a *trial*
copies the node's state, plays one event on the copy, and leaves the node itself as it was.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled_inner_loop
from ehwsn_deploy.model.spec import DAY_S, SAMPLE_MAX, SAMPLE_MIN
from ehwsn_deploy.model.step import can_start, step_store
from ehwsn_deploy.model.store import Store
from ehwsn_deploy.packet.simulation.draws import DRAWS, gaussian, hashed
from ehwsn_deploy.packet.simulation.node import (
    MEMORY,
    Firmware,
    follow_step,
    forget_sensor,
    node_slot,
    reset,
)

Packets = NDArray[Any]
PACKET = np.dtype(
    [
        ("arrival_s", "f8"),
        ("airtime_s", "f4"),
        ("reading", "i4"),  # The last four bytes of the payload: sample, age and changes.
        ("node", "u2"),
        ("zone", "u2"),
        ("carrier", "u2"),  # Its channel and spreading factor. Only equal ones collide.
        ("grade", "u1"),
        ("heard", "?"),
    ],
    align=True,
)

STRETCH = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),
        ("energy_j", "f8"),  # In the store at the start, or NaN to go on with what is there.
        ("light", "f8"),  # A factor on the harvest.
        ("log_shift", "i8"),  # How many rows further on in its sensor's log the node is.
    ]
)
"""A time that is played without a break."""

TRIAL = np.dtype([(name, "f8") for name in ("first", "start", "end", "length", "rise", "strength")])
"""A made-up event. It is played from `first`, so that the gateway's window is full at its `start`,
and until `end`. It grows over `rise` slots to `strength` times `signal_counts`."""

ENERGY_USES = ("harvest_j", "sleep_j", "sensing_j", "starts_j", "reports_j", "leakage_j", "lost_j")
_COUNTS = ("slots", "off_slots", "mute_slots", "outage", "longest_outage", "reports")
_SKIPPED = ("gap_slots", "gap_off_slots")
"""The slots of a slow store that a run skips between its segments, and those in which it is off."""
STATE = np.dtype(
    [(name, "f8") for name in ("time", "energy_j", "full_at", "on_air_s", *ENERGY_USES, *_SKIPPED)]
    + [(name, "i8") for name in (*MEMORY, *_COUNTS, "on", "log_row")]
)
"""All that a node carries from slot to slot, with the running totals of what it has done."""

_LONGEST_STEP = 30
"""Rows. A log that jumps further, or back, is another day's, which the node has to learn anew."""


class Hardware(NamedTuple):
    """A node's store and radio. Arrays go by choice, of which 0 is silence."""

    store: Store
    idle_j: float
    sample_j: float
    cost_j: Floats
    airtime_us: Ints
    busy_slots: Ints
    needed_db: Floats
    """The least gain of the link at which a report arrives."""
    first_carrier: Ints
    channels: int
    refill_us: int
    cap_us: int
    start_airtime_s: float


class Surroundings(NamedTuple):
    """What the site hands a node. An array that is not in order holds DRAWS values to draw from."""

    rows: int
    """The length of the time line."""
    slot_s: float
    harvest_j: Floats
    harvest_in_order: bool
    harvest_scale: float
    gains_db: Floats
    gains_in_order: bool
    gains_shift: int
    loss_db: float
    log: NDArray[np.int32]
    """The sensor's samples, with its gaps filled. Empty where they are Gaussian."""
    log_offsets: NDArray[np.int32]
    """By row of the log, the sum of the steps across all gaps so far."""
    log_rows: Ints
    """The log's row at each row of the time line, before a stretch's `log_shift`."""
    offset_counts: float
    noise_counts: float
    drift_counts: float
    """The amplitude of a daily swing in a Gaussian sensor's level."""
    signal_counts: float
    event_slots: float
    rise_slots: float


class Script(NamedTuple):
    """The times that one node plays, and the made-up events in them."""

    node: int
    zone: int
    seed: int
    tick: float
    """The length of the node's own slot."""
    stretches: NDArray[Any]
    events: Floats
    """When the events begin that the node sees outside trials. The last is infinite."""
    trials: NDArray[Any]
    sees_trial: NDArray[np.bool_]


class Tally(NamedTuple):
    """What the loop writes to."""

    states: NDArray[Any]
    """Two of STATE: the node's, and the copy that a trial uses."""
    grades: Ints
    """The samples of each grade: outside trials, in a trial's quiet, and in its event."""
    lows_j: Floats
    """The least energy in each equal part of the time line."""
    highs_j: Floats


@compiled_inner_loop
def play_slots(
    hardware: Hardware,
    firmware: Firmware,
    site: Surroundings,
    script: Script,
    tally: Tally,
    packets: Packets,
) -> tuple[int, int]:
    """Play the script. `packets` fills from the front, and with the trials' from the back."""
    store, tick, trials = hardware.store, script.tick, script.trials
    parts_a_row = len(tally.lows_j) / site.rows
    sent = tried = event = trial = 0
    for stretch in script.stretches:
        _begin(tally.states[0], stretch, store)
        harvest_scale = site.harvest_scale * stretch.light * tick
        # The node plays up to each trial, and then its copy plays that trial.
        for leg in range(2 * (np.searchsorted(trials["first"], stretch.end) - trial) + 1):
            in_trial = leg % 2
            if in_trial:
                tally.states[1] = tally.states[0]
            state, until = tally.states[in_trial], stretch.end
            start, length, rise, strength = 0.0, site.event_slots, site.rise_slots, 1.0
            if in_trial:
                until, start, length = trials[trial].end, trials[trial].start, trials[trial].length
                rise, strength = trials[trial].rise, trials[trial].strength
                start = start if script.sees_trial[trial] else np.inf
                trial += 1
            elif trial < len(trials):
                until = min(until, trials[trial].first)
            first_row = int(state.time) // site.rows * site.rows

            while state.time < until:
                time, energy_j = state.time, state.energy_j
                first_row += site.rows if time >= first_row + site.rows else 0
                row, chance = int(time) - first_row, hashed(script.seed + 2 * state.slots)
                state.time += tick
                state.slots += 1
                if not in_trial:
                    part = int(row * parts_a_row)
                    tally.lows_j[part] = min(tally.lows_j[part], energy_j)
                    tally.highs_j[part] = max(tally.highs_j[part], energy_j)
                    while script.events[event] + length <= time:
                        event += 1
                    start = script.events[event]

                paid_j = 0.0
                if state.on:
                    state.on = energy_j >= store.min_j
                elif energy_j >= store.restart_j:
                    energy_j -= _try_to_start(state, store, hardware.start_airtime_s)
                if not state.on:
                    _stay_off(state)
                else:
                    state.outage, paid_j = 0, hardware.idle_j * tick + hardware.sample_j
                    state.sleep_j += hardware.idle_j * tick
                    state.sensing_j += hardware.sample_j

                    if len(site.log):
                        log_row = site.log_rows[row] + stretch.log_shift
                        log_row -= len(site.log) if log_row >= len(site.log) else 0
                        step = site.log_offsets[log_row] - site.log_offsets[state.log_row]
                        if not 0 <= log_row - state.log_row <= _LONGEST_STEP:
                            forget_sensor(state)
                        elif step:
                            follow_step(state, firmware.learner, step)
                        state.log_row, counts = log_row, float(site.log[log_row])
                    else:
                        counts = site.offset_counts + site.noise_counts * gaussian(chance)
                        if site.drift_counts:
                            day = time * site.slot_s / DAY_S
                            counts += site.drift_counts * math.sin(2 * math.pi * day)
                    in_event = start <= time < start + length
                    if in_event:
                        grown = (time - start) / rise if time - start < rise else 1.0
                        counts += site.signal_counts * strength * grown
                    sample = min(max(math.floor(counts + 0.5), SAMPLE_MIN), SAMPLE_MAX)

                    grade, choice, scored = node_slot(state, firmware, sample, energy_j)
                    tally.grades[in_trial * (1 + in_event), grade] += 1
                    state.mute_slots += firmware.is_mute[state.band]
                    if choice:
                        cost_j = hardware.cost_j[choice]
                        airtime_s = hardware.airtime_us[choice] / 1e6
                        state.reports += 1
                        state.reports_j += cost_j
                        state.on_air_s += airtime_s
                        paid_j += cost_j

                        luck = hashed(script.seed + 2 * state.slots - 1)
                        fade = row + site.gains_shift if site.gains_in_order else luck
                        gain_db = site.gains_db[fade % len(site.gains_db)] - site.loss_db
                        packet = packets[len(packets) - 1 - tried if in_trial else sent]
                        sent, tried = sent + 1 - in_trial, tried + in_trial
                        packet.arrival_s = time * site.slot_s + airtime_s
                        packet.airtime_s = airtime_s
                        packet.node, packet.zone, packet.grade = script.node, script.zone, scored
                        packet.reading = sample << 16 | state.age << 8 | state.changes
                        channel = luck // DRAWS % hardware.channels
                        packet.carrier = hardware.first_carrier[choice] + channel
                        packet.heard = (
                            gain_db >= hardware.needed_db[choice]
                            and energy_j - cost_j >= store.min_j
                        )
                        # The only RSSI that a node can know is an earlier packet's.
                        state.rssi_level = 0
                        for edge_db in firmware.rssi_edges_db:
                            state.rssi_level += edge_db <= gain_db

                harvest_j = site.harvest_j[row if site.harvest_in_order else chance % DRAWS]
                harvest_j *= harvest_scale
                state.energy_j, leaked_j, lost_j = step_store(store, energy_j, harvest_j, paid_j)
                state.harvest_j += harvest_j
                state.leakage_j += leaked_j
                state.lost_j += lost_j
                state.full_at = time if lost_j else state.full_at
    return sent, tried


@compiled_inner_loop
def _begin(state: Any, stretch: Any, store: Store) -> None:
    state.time = stretch.start
    if not math.isnan(stretch.energy_j):
        state.energy_j, state.on = stretch.energy_j, stretch.energy_j >= store.min_j


@compiled_inner_loop
def _try_to_start(state: Any, store: Store, airtime_s: float) -> float:
    """The energy that the attempt takes. One that fails has used its share of the airtime."""
    state.on = can_start(store)
    spent_j = store.start_j if state.on else state.energy_j - store.min_j
    state.starts_j += spent_j
    state.on_air_s += airtime_s * (1.0 if state.on else spent_j / store.start_j)
    return float(spent_j)


@compiled_inner_loop
def _stay_off(state: Any) -> None:
    reset(state)
    state.off_slots += 1
    state.mute_slots += 1
    state.outage += 1
    state.longest_outage = max(state.longest_outage, state.outage)
