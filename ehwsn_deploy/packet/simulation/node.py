"""What a node's C does in one slot, compiled. The simulation and the search both call it.

`reference.py` explains each step, and a test holds the two to the same packets. One thing differs:
the store is given in joules and not as an ADC reading, so its thresholds are in joules too.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled_inner_loop
from ehwsn_deploy.model.spec import SAMPLE_MIN
from ehwsn_deploy.policy.packet_table import (
    FIRST_CALL_AGE,
    HIGHEST_SCORE,
    LEARNED_SCALES,
    LEVEL_STEPS,
    OLDEST,
    SCORE_STEPS,
    URGENT_REPORTS,
)
from ehwsn_deploy.policy.payload import CHANGES_WRAP

_OF_THE_SENSOR = ("level", "spread", "age", "previous", "changes", "hold")
MEMORY = (*_OF_THE_SENSOR, "credit", "countdown", "alarm", "rssi_level", "band")
"""The members of a node's state. `band` only saves a search for the band of charge."""
NEVER = 2**40
"""A bound that no sample, step or rise reaches."""
URGENT = 255
"""Stands in the place of the grade of a report that raises an alarm by itself."""


class Learner(NamedTuple):
    """How a sample becomes the value that is graded. Without a warm-up, nothing is learned."""

    falling: bool
    warm_up_slots: int = 0
    level_shift: int = 0
    fall_shift: int = 0
    spread_shift: int = 0
    spread_weight_shift: int = 0
    floor: int = 0
    is_older: bool = False
    """A table from before format 4 trusts its first sample, and sees a change by the low byte."""
    glitch_counts: int = NEVER
    glitch_slots: int = 0


class Firmware(NamedTuple):
    """A node's table and constants as plain numbers. Features that it lacks are 0 or NEVER."""

    learner: Learner
    lowest_value: int
    grades: NDArray[np.uint8]
    """The grade of each value from the lowest up, which is quicker than a search."""
    rssi_edges_db: Floats
    edges_j: Floats
    """The band of charge is the number of these that the store reaches."""
    choices: Ints
    """The table, by RSSI level, grade and band. 0 is silence, and the rest are radio levels."""
    is_mute: NDArray[np.bool_]
    """For each band, whether the table sends nothing there."""
    airtime_us: Ints
    busy_slots: Ints
    """Like `airtime_us`, by choice."""
    refill_us: int
    cap_us: int
    heartbeat_slots: int
    heartbeat_choice: int
    heartbeat_j: float
    reserve_us: int
    reserve_grade: int
    check_in_age: int
    limit: int
    rise: int
    """The safety net's bound on the rise, in 1 / LEVEL_STEPS of a count."""
    rearm_slots: int
    urgent_choices: Ints


@compiled_inner_loop
def node_slot(state: Any, firmware: Firmware, sample: int, energy_j: float) -> tuple[int, int, int]:
    """The sample's grade, the choice of radio level, and the grade that the gateway scores."""
    learner, grades, edges_j = firmware.learner, firmware.grades, firmware.edges_j
    turned = -1 - sample if learner.falling else sample
    has_risen = turned * LEVEL_STEPS - state.level >= firmware.rise
    is_beyond = (turned >= firmware.limit) | (has_risen & (state.age >= learner.warm_up_slots))
    value = value_of(state, learner, sample)
    grade = int(grades[min(max(value - firmware.lowest_value, 0), len(grades) - 1)])
    while state.band < len(edges_j) and edges_j[state.band] <= energy_j:
        state.band += 1
    while state.band > 0 and edges_j[state.band - 1] > energy_j:
        state.band -= 1
    choice = firmware.choices[state.rssi_level, grade, state.band]
    kept_us = firmware.reserve_us if grade < firmware.reserve_grade else 0

    is_urgent, owed = False, 0
    if is_beyond or state.alarm:
        is_urgent = _watch(state, firmware.rearm_slots, is_beyond)
        owed = is_urgent * (state.alarm - firmware.rearm_slots)
        if owed:
            choice, kept_us = firmware.urgent_choices[state.band], 0
    waits = owed == 1

    is_busy = state.countdown > firmware.heartbeat_slots
    state.countdown = max(state.countdown - 1, 0)
    if is_busy:
        choice = 0
    elif state.countdown == 0 or state.age == firmware.check_in_age:
        state.countdown = 0
        if energy_j >= firmware.heartbeat_j:
            if not (choice or learner.is_older):
                waits = not FIRST_CALL_AGE <= state.age < firmware.check_in_age
            choice, kept_us = max(choice, firmware.heartbeat_choice), 0

    state.credit = min(state.credit + firmware.refill_us, firmware.cap_us)
    while choice and firmware.airtime_us[choice] + kept_us > state.credit:
        choice = 0 if waits else choice - 1
    if choice:
        state.credit -= firmware.airtime_us[choice]
        state.countdown = firmware.heartbeat_slots + firmware.busy_slots[choice]
        state.alarm -= owed > 0
    return grade, choice, URGENT if is_urgent else grade


@compiled_inner_loop
def _watch(state: Any, resting: int, is_beyond: bool) -> bool:
    """Move the safety net on by a sample. True if a report in this slot is urgent."""
    alarm, fired = state.alarm, resting + URGENT_REPORTS
    if alarm > fired:
        state.alarm = fired if is_beyond else 0
        return is_beyond
    if alarm > resting + (not is_beyond and state.age == OLDEST):
        return True
    if is_beyond:
        state.alarm = resting if alarm else fired + 1
        return bool(alarm == resting)
    state.alarm -= 1
    return False


@compiled_inner_loop
def value_of(state: Any, learner: Learner, sample: int) -> int:
    """The sample's score if the node learns, and else the sample, turned over if events fall."""
    sample = -1 - sample if learner.falling else sample
    age, held, step = state.age, state.hold, abs(sample - SAMPLE_MIN - state.previous)
    step = step & 255 if learner.is_older else min(step, 2**16 - step)
    state.previous, state.age = sample - SAMPLE_MIN, min(age + 1, OLDEST)
    state.changes = (state.changes + (step != 0)) & (CHANGES_WRAP - 1)
    if not learner.warm_up_slots:
        return sample
    if step >= learner.glitch_counts:
        state.hold = learner.glitch_slots
    elif held:
        state.hold = 0 if step else held - 1

    is_warm = age >= learner.warm_up_slots
    if not is_warm and (age < 2 - learner.is_older or (held and not state.hold)):
        state.level = sample * LEVEL_STEPS
    rise, scale = sample * LEVEL_STEPS - state.level, scale_of(state, learner)
    score, distance = 0, abs(rise)
    if is_warm:
        # In floats, which divide faster. The quotient is far too small to be rounded wrongly.
        score = min(int(SCORE_STEPS * max(rise, 0) / scale), HIGHEST_SCORE)
        distance = min(distance, LEARNED_SCALES * scale)
    if state.hold:
        return score

    level_shift = learner.fall_shift + (rise > 0) * (learner.level_shift - learner.fall_shift)
    spread_shift = learner.spread_shift
    if age < OLDEST:
        fastest = 0
        while age >> fastest:
            fastest += 1
        level_shift, spread_shift = min(level_shift, fastest), min(spread_shift, fastest)
    # Noise decides these two, so they are arithmetic. A branch would often be guessed wrong.
    state.level += (2 * (rise > 0) - 1) * (distance >> level_shift)
    is_taught = (distance > state.spread) | (step != 0)
    state.spread += is_taught * _part(distance - state.spread, spread_shift)
    return score


@compiled_inner_loop
def scale_of(state: Any, learner: Learner) -> int:
    """The rise that scores SCORE_STEPS, in 1 / LEVEL_STEPS of a count."""
    return int((state.spread >> learner.spread_weight_shift) + learner.floor)


@compiled_inner_loop
def reset(state: Any) -> None:
    """The node loses its RAM."""
    state.credit = state.countdown = state.changes = state.alarm = state.rssi_level = 0
    forget_sensor(state)


@compiled_inner_loop
def forget_sensor(state: Any) -> None:
    """The node learns its sensor anew, because the simulation goes on at another place in a log."""
    state.level = state.spread = state.age = state.previous = state.hold = 0


@compiled_inner_loop
def follow_step(state: Any, learner: Learner, counts: int) -> None:
    """The node has got used to a step of so many counts, which happened during a gap in a log."""
    turned = -counts if learner.falling else counts
    state.level += LEVEL_STEPS * turned
    state.previous += turned


@compiled_inner_loop
def _part(change: int, shift: int) -> int:
    """`change` / 2^shift, rounded towards 0."""
    return (change + ((change >> 63) & ((1 << shift) - 1))) >> shift
