"""Calls of `ehwsn_<node>_slot` on both sides of every threshold, one generator for each rule."""

import itertools
import random
from collections.abc import Iterator

from ehwsn_deploy.hil.exam import UINT16_MAX, across, around
from ehwsn_deploy.hil.packet_calls import CORNERS, MOST_RISE, Call, TableCalls
from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN, UINT32_MAX
from ehwsn_deploy.policy import PacketNodePolicy
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.policy.packet_table import (
    FIRST_CALL_AGE,
    HIGHEST_SCORE,
    LEARNED_SCALES,
    LEVEL_STEPS,
    OLDEST,
    SCORE_STEPS,
    URGENT_REPORTS,
)
from ehwsn_deploy.reference import LEARNED_LIMIT, SUSPECTED, PacketState

_MOST_READINGS = 2**12
_RADIO_RSSI_DBM = range(-200, 31)
_ARBITRARY_STATES = 300
_POSSIBLE_SHARE = 0.8
"""Of those, for a node that would clear nearly all the others."""


def edge_calls(table: TableCalls) -> Iterator[Call]:
    """The calls at the edges of every rule that the node has."""
    node = table.node
    yield from _inputs(table)
    yield from _credits(table)
    if "countdown" in node.state_members:
        yield from _countdowns(table)
    if node.learning:
        yield from _ages(table)
        yield from _spreads(table)
    if node.sends_readings:
        yield from _steps(table)
        yield from _young_heartbeats(table)
        yield from _impossible_states(table)
    if node.safety_net:
        yield from _net_bounds(table)
        yield from _alarms(table)
    if len(node.state_members) > 1:
        yield from _arbitrary_states(table)


def edge_readings(node: PacketNodePolicy) -> list[int]:
    """Raw readings all over their range, and where a sample saturates."""
    zero = node.sensor.zero_counts or 0
    return across([zero + SAMPLE_MIN, zero, zero + SAMPLE_MAX + 1], -(2**31), 2**31 - 1)


def _inputs(table: TableCalls) -> Iterator[Call]:
    """Each input is swept where the table shows the most of it: a silent slot shows nothing."""
    node, starts = table.node, table.grade_starts
    call = table.most_telling(axis=1)
    if node.learning:
        graded = [table.rise_for(score) for score in range(1, HIGHEST_SCORE + 2)]
    else:
        graded = list(range(starts[0], starts[-1], (starts[-1] - starts[0]) // _MOST_READINGS + 1))
    low, high = table.value_range
    values = {*across(starts, low, high), *(value for value in graded if value <= high)}
    yield from (table.with_value(call, value) for value in sorted(values))

    call, readings = table.most_telling(axis=2), 2**node.storage.adc_bits
    steps = range(0, readings + 1, max(1, readings // _MOST_READINGS))
    for reading in across([*steps, *node.charge_thresholds], 0, UINT16_MAX):
        yield call._replace(store_adc=reading)

    call = table.most_telling(axis=0)
    for rssi in across([*_RADIO_RSSI_DBM, *node.rssi_thresholds_dbm], NO_RSSI, SAMPLE_MAX):
        yield call._replace(rssi_dbm=rssi)


def _credits(table: TableCalls) -> Iterator[Call]:
    """Just enough and too little for each airtime and for the cap, and where a sum wraps."""
    node = table.node
    refill_us, cap_us = (node.duty.refill_us, node.duty.cap_us) if node.duty else (0, 0)
    calls = [table.quiet, *table.by_choice().values()]
    marks = [level.airtime_us for level in node.radio]
    if node.reserve:
        marks += [airtime_us + node.reserve.credit_us for airtime_us in marks]
        from_grade = node.reserve.from_grade
        calls += table.by_choice(range(from_grade)).values()
        calls += table.by_choice(range(from_grade, from_grade + 1)).values()
    if node.heartbeat:
        calls += [table.quiet._replace(store_adc=UINT16_MAX), *calls[-2:]]
        calls[-3:] = [call.with_state(countdown=0) for call in calls[-3:]]
    near = itertools.product([*marks, cap_us, 2**16, 2**24, 2**31, 2**32], (0, refill_us))
    credits = {0, *(mark - refill + step for mark, refill in near for step in (-1, 0, 1))}
    for call, credit in itertools.product(dict.fromkeys(calls), sorted(credits)):
        if 0 <= credit <= UINT32_MAX:
            yield call.with_state(credit=credit)


def _countdowns(table: TableCalls) -> Iterator[Call]:
    """Where a heartbeat falls due, where the stack comes free, and where a narrow type wraps."""
    node, beat = table.node, table.node.heartbeat
    period = beat.slots if beat else 0
    ends = [period + (level.busy_slots or 0) for level in node.radio]
    marks = [1, 2, 3, period, period + 1, period + 2, *ends, 2**8 + 1, 2**15 + 1]
    readings = around([beat.from_reading], 0, UINT16_MAX) if beat else []
    for call in (table.quiet, *table.by_choice().values()):
        for countdown in around(marks, 0, UINT16_MAX):
            yield call.with_state(countdown=countdown)
            yield call.with_state(countdown=countdown, credit=0)
        for reading, countdown in itertools.product(readings, (0, 1, 2, period + 1)):
            yield call._replace(store_adc=reading).with_state(countdown=countdown)


def _ages(table: TableCalls) -> Iterator[Call]:
    """A young node learns faster, and says nothing until it has warmed up."""
    call = table.most_telling(axis=1)
    rises = table.rise_for(HIGHEST_SCORE), -table.rise_for(SCORE_STEPS // 2)
    for age, rise in itertools.product(range(OLDEST + 1), rises):
        yield table.with_value(call, max(-MOST_RISE, min(rise, MOST_RISE))).with_state(age=age)


def _spreads(table: TableCalls) -> Iterator[Call]:
    """With a narrow and a wide spread: each grade, a wild sample, and one that repeats."""
    node, call = table.node, table.most_telling(axis=1)
    assert node.learning
    for spread in (0, 1, 2**8 + 1, 2**13 - 1, 2**16 + 1, 2**20 - 1, LEARNED_LIMIT - 1):
        scale = node.learning.scale(spread)
        starts = [-(-score * scale // SCORE_STEPS) for score in node.grade_thresholds]
        for rise in around(starts, 0, MOST_RISE):
            yield table.with_value(call, rise).with_state(spread=spread)
        # Steps round towards 0, so each limit has its neighbours a whole step away too.
        whole = 2**node.learning.spread_shift
        marks = [spread // 2, spread - whole + 1, spread + 1, spread + whole]
        marks += [scales * scale + 1 for scales in range(1, LEARNED_SCALES + 2)]
        for distance, sign in itertools.product(around(marks, 0, MOST_RISE), (1, -1)):
            moved = table.with_value(call, sign * distance).with_state(spread=spread)
            yield from (table.after_step(moved, step) for step in (0, 0x01, 0x80))


def _steps(table: TableCalls) -> Iterator[Call]:
    """Steps that are and are not glitches, as a hold starts and ends, in and after the warm-up."""
    node, call = table.node, table.most_telling(axis=1)
    call = table.with_value(call, min(table.grade_starts[-1], table.value_range[1]))
    sizes, holds = [0, 1, 2**8, 2**15], [0]
    if glitches := node.glitches:
        sizes += [glitches.step_counts - 1, glitches.step_counts]
        holds += [1, 2, glitches.slots]
    ages = around([1, 2, node.check_in_age], 0, OLDEST)
    for size, sign, hold, age in itertools.product(sizes, (1, -1), holds, ages):
        yield table.after_step(call, sign * size).with_state(hold=hold, age=age)
    for step, changes in itertools.product((0, 1), around([1, 127, 128, 255], 0, 255)):
        yield table.after_step(call, step).with_state(changes=changes, countdown=0)


def _young_heartbeats(table: TableCalls) -> Iterator[Call]:
    """Where the age matters: a heartbeat that is not due, and one that is short of airtime."""
    call = table.quiet._replace(store_adc=UINT16_MAX)
    marks = FIRST_CALL_AGE, table.node.check_in_age
    for age in around([mark + step for mark in marks for step in (-1, 0)], 0, OLDEST):
        yield call.with_state(age=age)
        yield call.with_state(age=age, countdown=0, credit=table.least_credit)


def _impossible_states(table: TableCalls) -> Iterator[Call]:
    """Each sign of random RAM by itself, in a state in which all that is then cleared shows."""
    node, call = table.node, table.most_telling(axis=1)
    call = call.with_state(age=OLDEST, alarm=1)
    for countdown in around([node.longest_countdown + 1], 0, UINT16_MAX):
        yield call.with_state(countdown=countdown)
    for member, bit in itertools.product(("level", "spread"), range(23, 32)):
        yield call.with_state(**{member: 2**bit})
    for credit in around([node.duty.cap_us + 1 if node.duty else 1], 0, UINT32_MAX):
        yield call.with_state(credit=credit)


def _net_bounds(table: TableCalls) -> Iterator[Call]:
    """A second sample just within and just beyond each bound, in the warm-up and after it."""
    node, net, calls = table.node, table.node.safety_net, []
    assert net
    for value in around([] if net.limit is None else [net.limit], SAMPLE_MIN, SAMPLE_MAX):
        call = table.quiet._replace(sample=table.turned(value))
        calls.append(call.with_state(level=(value - SAMPLE_MIN) * LEVEL_STEPS))
    if net.rise_counts:
        rise = net.rise_counts * LEVEL_STEPS
        for value in (rise - 1, rise, MOST_RISE, -rise):
            # As low as it can lie, so that the limit does not hide the rise.
            call = table.with_value(table.quiet, value)
            spare = min(call.state.level // LEVEL_STEPS, table.turned(call.sample) - SAMPLE_MIN)
            lowered = call._replace(sample=table.turned(table.turned(call.sample) - spare))
            calls.append(lowered.with_state(level=call.state.level - spare * LEVEL_STEPS))
    for call, age in itertools.product(calls, around([node.check_in_age], 0, OLDEST)):
        yield call.with_state(alarm=SUSPECTED, age=age)


def _alarms(table: TableCalls) -> Iterator[Call]:
    """Every stage of the safety net, and its reports at every charge and with little airtime."""
    node, net = table.node, table.node.safety_net
    assert net
    ends = [table.with_value(table.quiet, value) for value in table.value_range]
    last, first = net.rearm_slots + 1, net.rearm_slots + URGENT_REPORTS
    stages = around([1, 2, *range(last - 1, first + 2), 2**7], 0, SUSPECTED)
    for call, alarm in itertools.product(ends, stages):
        # A heartbeat shows the mark where the table is silent.
        yield call._replace(store_adc=UINT16_MAX).with_state(alarm=alarm, countdown=0)
    for call, age in itertools.product(ends, range(OLDEST - 2, OLDEST + 1)):
        yield call.with_state(alarm=last, age=age)
    for cell, corner in itertools.product(table.cells(), CORNERS[:2]):
        if cell[1] == 0:
            yield table.at(cell, corner).with_state(alarm=first)
    credits = (0, table.least_credit, table.ready.credit)
    countdowns = (0, table.ready.countdown, node.longest_countdown)
    for store_adc, alarm, credit, countdown in itertools.product(
        (0, UINT16_MAX), range(last, first + 1), credits, countdowns
    ):
        call = table.quiet._replace(store_adc=store_adc)
        yield call.with_state(alarm=alarm, credit=credit, countdown=countdown, age=OLDEST - 2)


def _arbitrary_states(table: TableCalls) -> Iterator[Call]:
    """Whatever RAM may hold, with any readings."""
    rng, members = random.Random(0), table.node.state_members
    for _ in range(_ARBITRARY_STATES):
        # Any number of bits, or nearly every countdown would be busy and every sample wild.
        bits = {name: rng.choice([8 * n, rng.randint(1, 8 * n)]) for name, n in members.items()}
        state = PacketState(**{name: rng.getrandbits(count) for name, count in bits.items()})
        if table.node.sends_readings and rng.random() < _POSSIBLE_SHARE:
            state = state._replace(
                credit=state.credit % (table.ready.credit + 1),
                level=state.level % LEARNED_LIMIT,
                spread=state.spread % LEARNED_LIMIT,
                countdown=state.countdown % (table.node.longest_countdown + 1),
            )
        sample, rssi = (rng.randint(SAMPLE_MIN, SAMPLE_MAX) for _ in range(2))
        yield Call(state, sample, rng.randint(0, UINT16_MAX), rssi)
