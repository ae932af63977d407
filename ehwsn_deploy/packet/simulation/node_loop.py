"""One node's slots in joules: what its C does, and what that does to its store.

1. A node that is on goes off below `min_j`, and loses its RAM. It is on again at `restart_j`.
2. A node that is on pays for idling. If its sensor has a sample, it pays for that too, and acts
   exactly as `PacketReference` does. A report that takes the store below `min_j` is not heard.
3. The harvest arrives and the leakage goes, whether the node is on or off.

Times are in slots of the time line. Events are rare, so they are also tried out: a *trial* copies
the node's state, plays one event on the copy, and leaves the node itself as it was.
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.model.step import is_on, step_store
from ehwsn_deploy.model.store import Store
from ehwsn_deploy.policy.packet_table import HIGHEST_SCORE, LEARNED_SCALES, LEVEL_STEPS, SCORE_STEPS

Packets = NDArray[Any]
PACKET = np.dtype(
    [
        ("arrival_s", "f8"),
        ("airtime_s", "f4"),
        ("node", "u2"),
        ("zone", "u2"),
        ("carrier", "u2"),  # Its channel and spreading factor. Only equal ones collide.
        ("grade", "u1"),
        ("heard", "?"),
    ],
    align=True,
)

ENERGY_USES = ("harvest_j", "sleep_j", "sensing_j", "reports_j", "leakage_j", "lost_j")
_RAM = ("credit", "level", "spread", "countdown", "age", "last", "rssi_level")
_COUNTS = ("slots", "off_slots", "mute_slots", "outage", "longest_outage", "reports", "log_row")
_GAPS = ("gap_slots", "gap_off_slots")
"""Of a slow store, between the segments of a run."""
STATE = np.dtype(
    [(name, "f8") for name in ("time", "energy_j", "full_at", "on_air_s", *ENERGY_USES, *_GAPS)]
    + [(name, "i8") for name in (*_RAM, *_COUNTS, "on")]
)
"""All that a node carries from slot to slot, with the running totals of what it has done."""

DRAWS = 2**12
"""A quantity that is drawn has this many equally likely values."""
NO_SAMPLE = -(2**31)
_NORMAL = np.array([NormalDist().inv_cdf(n / DRAWS) for n in (1, *range(1, DRAWS), DRAWS - 1)])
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


class Firmware(NamedTuple):
    """A `PacketTable` as plain numbers. Features that it lacks are 0."""

    falling: bool
    warm_up_slots: int
    level_shift: int
    spread_shift: int
    floor: int
    lowest_value: int
    grades: NDArray[np.uint8]
    """Of each value from the lowest up to the highest grade's. A search would take longer."""
    rssi_edges_db: Floats
    edges_j: Floats
    """The band of charge is the number of these that the store reaches."""
    choices: Ints
    """The table, by RSSI level, grade and band."""
    is_mute: NDArray[np.bool_]
    """For each band, whether the table sends nothing there."""
    heartbeat_slots: int
    heartbeat_choice: int
    heartbeat_j: float
    reserve_us: int
    reserve_grade: int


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
    """The sensor's samples. Empty where they are Gaussian."""
    log_rows: Ints
    """The log's row at each row of the time line, before the script's `log_shift`."""
    offset_counts: float
    noise_counts: float
    signal_counts: float
    event_slots: float
    rise_slots: float


class Script(NamedTuple):
    """A segment of time, and the events in it."""

    node: int
    zone: int
    seed: int
    tick: float
    """The length of the node's own slot."""
    end: float
    events: Floats
    """When those begin that the node sees, and last infinity."""
    trials: Floats
    """When each trial's event begins. The trial runs from an event's length before to two after."""
    sees_trial: NDArray[np.bool_]
    log_shift: int = 0


class Tally(NamedTuple):
    """What the loop writes to."""

    states: NDArray[Any]
    """Two of STATE: the node's, and the copy that a trial uses."""
    grades: Ints
    """The samples of each grade: outside trials, in a trial's quiet, and in its event."""
    lows_j: Floats
    """The least energy in each equal part of the time line."""
    highs_j: Floats


@compiled
def play_slots(
    hardware: Hardware,
    firmware: Firmware,
    site: Surroundings,
    script: Script,
    tally: Tally,
    packets: Packets,
) -> tuple[int, int]:
    """Play to the script's end. `packets` fills from the front, and with trials' from the back."""
    store, tick, edges_j, grades = hardware.store, script.tick, firmware.edges_j, firmware.grades
    parts_a_row = len(tally.lows_j) / site.rows
    sent = tried = event = band = 0
    for leg in range(2 * len(script.trials) + 1):
        trial, in_trial = divmod(leg, 2)
        until = script.end
        if trial < len(script.trials):
            until = script.trials[trial] + (2 if in_trial else -1) * site.event_slots
        if in_trial:
            tally.states[1] = tally.states[0]
        state = tally.states[in_trial]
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
                while script.events[event] + site.event_slots <= time:
                    event += 1
                since = time - script.events[event]
            else:
                since = time - script.trials[trial] if script.sees_trial[trial] else -1.0

            paid_j = 0.0
            state.on = is_on(store, energy_j, state.on > 0)
            if not state.on:
                _go_off(state)
            else:
                state.outage, paid_j = 0, hardware.idle_j * tick
                state.sleep_j += paid_j
                while band < len(edges_j) and edges_j[band] <= energy_j:
                    band += 1
                while band > 0 and edges_j[band - 1] > energy_j:
                    band -= 1
                state.mute_slots += firmware.is_mute[band]

                if len(site.log):
                    log_row = site.log_rows[row] + script.log_shift
                    log_row -= len(site.log) if log_row >= len(site.log) else 0
                    if not 0 <= log_row - state.log_row <= _LONGEST_STEP:
                        state.age = state.spread = 0
                    state.log_row, counts = log_row, float(site.log[log_row])
                else:
                    counts = site.offset_counts + site.noise_counts * _gaussian(chance)

                if counts != NO_SAMPLE:
                    in_event = 0 <= since < site.event_slots
                    if in_event:
                        grown = since / site.rise_slots if since < site.rise_slots else 1.0
                        counts += site.signal_counts * grown
                    value = min(max(math.floor(counts + 0.5), -(2**15)), 2**15 - 1)
                    value = -1 - value if firmware.falling else value
                    if firmware.warm_up_slots:
                        value = learn(
                            state,
                            value,
                            firmware.warm_up_slots,
                            firmware.level_shift,
                            firmware.spread_shift,
                            firmware.floor,
                        )
                    grade = grades[min(max(value - firmware.lowest_value, 0), len(grades) - 1)]
                    tally.grades[in_trial * (1 + in_event), grade] += 1
                    paid_j += hardware.sample_j
                    state.sensing_j += hardware.sample_j

                    choice = firmware.choices[state.rssi_level, grade, band]
                    kept_us = firmware.reserve_us if grade < firmware.reserve_grade else 0
                    is_busy = state.countdown > firmware.heartbeat_slots
                    state.countdown = max(state.countdown - 1, 0)
                    if is_busy:
                        choice = 0
                    elif state.countdown == 0 and energy_j >= firmware.heartbeat_j:
                        choice, kept_us = max(choice, firmware.heartbeat_choice), 0
                    state.credit = min(state.credit + hardware.refill_us, hardware.cap_us)
                    while choice and hardware.airtime_us[choice] + kept_us > state.credit:
                        choice -= 1

                    if choice:
                        cost_j, airtime_us = hardware.cost_j[choice], hardware.airtime_us[choice]
                        state.credit -= airtime_us
                        state.countdown = firmware.heartbeat_slots + hardware.busy_slots[choice]
                        state.reports += 1
                        state.reports_j += cost_j
                        state.on_air_s += airtime_us / 1e6
                        paid_j += cost_j

                        luck = hashed(script.seed + 2 * state.slots - 1)
                        fade = row + site.gains_shift if site.gains_in_order else luck
                        gain_db = site.gains_db[fade % len(site.gains_db)] - site.loss_db
                        packet = packets[len(packets) - 1 - tried if in_trial else sent]
                        sent, tried = sent + 1 - in_trial, tried + in_trial
                        packet.arrival_s = time * site.slot_s + airtime_us / 1e6
                        packet.airtime_s, packet.grade = airtime_us / 1e6, grade
                        packet.node, packet.zone = script.node, script.zone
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
            harvest_j *= site.harvest_scale * tick
            state.energy_j, leaked_j, lost_j = step_store(store, energy_j, harvest_j, paid_j)
            state.harvest_j += harvest_j
            state.leakage_j += leaked_j
            state.lost_j += lost_j
            state.full_at = time if lost_j else state.full_at
    return sent, tried


@compiled
def _go_off(state: Any) -> None:
    state.credit = state.level = state.spread = state.countdown = 0
    state.age = state.last = state.rssi_level = 0
    state.off_slots += 1
    state.mute_slots += 1
    state.outage += 1
    state.longest_outage = max(state.longest_outage, state.outage)


@compiled
def learn(
    state: Any, sample: int, warm_up_slots: int, level_shift: int, spread_shift: int, floor: int
) -> int:
    """The sample's score. `reference.py` explains each step."""
    if state.age == 0:
        state.level = sample * LEVEL_STEPS
    rise, scale = sample * LEVEL_STEPS - state.level, state.spread + floor
    score, distance = 0, abs(rise)
    if state.age >= warm_up_slots:
        # In floats, which divide faster. The quotient is far too small to be rounded wrongly.
        score = min(int(SCORE_STEPS * max(rise, 0) / scale), HIGHEST_SCORE)
        distance = min(distance, LEARNED_SCALES * scale)
    if state.age < 255:
        fastest = 0
        while state.age >> fastest:
            fastest += 1
        level_shift, spread_shift = min(level_shift, fastest), min(spread_shift, fastest)
        state.age += 1
    state.level += _part(distance if rise > 0 else -distance, level_shift)
    if distance > state.spread or sample & 255 != state.last:
        state.spread += _part(distance - state.spread, spread_shift)
    state.last = sample & 255
    return score


@compiled
def _part(change: int, shift: int) -> int:
    """`change` / 2^shift, rounded towards 0."""
    return (change + ((change >> 63) & ((1 << shift) - 1))) >> shift


@compiled
def hashed(count: int) -> int:
    """63 random bits for each number (SplitMix64), so that every table meets the same draws."""
    bits = np.uint64(count) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@compiled
def _gaussian(bits: int) -> float:
    """From the high bits: a table within, and the exact tails (Marsaglia, 1964) beyond its ends."""
    place, within = bits >> 51, (bits >> 20 & 0x7FFFFFFF) / 2**31
    if 0 < place < DRAWS - 1:
        return float(_NORMAL[place] + within * (_NORMAL[place + 1] - _NORMAL[place]))
    edge = _NORMAL[DRAWS]
    while True:
        first, bits = hashed(bits), hashed(bits ^ 1)
        beyond = math.sqrt(edge**2 - 2 * math.log(first / 2.0**63 + 2.0**-64))
        if bits / 2.0**63 * beyond <= edge:
            return beyond if place else -beyond
