"""The node in Python integers: what the generated C must do, to the bit.

It reads the policy's plain table and shares no logic with the code generator, so that a fault
in packing or in a template cannot hide in both.
"""

from bisect import bisect_right
from typing import NamedTuple

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.spec import Q16
from ehwsn_deploy.policy import NodePolicy, PacketNodePolicy
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.policy.packet_table import (
    HIGHEST_SCORE,
    LEARNED_SCALES,
    LEVEL_STEPS,
    SCORE_STEPS,
    Learning,
)
from ehwsn_deploy.policy.payload import Payload


class Action(NamedTuple):
    """What a node did in a slot. The transmit hook is called exactly when it spent something."""

    detected: bool
    spent_units: int
    radio_code: int
    """0 when nothing is sent, and for a radio without levels."""


class State(NamedTuple):
    """What a node in closed loop carries from one slot to the next."""

    battery: int
    carry_q16: int
    """Harvest that does not yet make a whole unit."""
    harvest_state: int


class ReferenceNode:
    """One method for each function of `ehwsn_<node>.h`, and the closed loop around them."""

    def __init__(self, node: NodePolicy) -> None:
        self.node = node
        self.start = State(battery=node.battery_units // 2, carry_q16=0, harvest_state=0)
        self._codes = {level.units: level.code for level in node.radio}

    def alpha(self, harvest_state: int, level: int, battery: int) -> int:
        """The units to spend on a report. An argument past its range counts as the highest."""
        states = self.node.alpha
        levels = states[min(harvest_state, len(states) - 1)]
        row = levels[min(level, len(levels) - 1)]
        return row[min(battery, len(row) - 1)]

    def step(self, sample: int, harvest_state: int, level: int, battery: int) -> Action:
        """Decide from the sample, and on a detection spend what the table says."""
        if sample < self.node.detector.sample_threshold:
            return Action(False, 0, 0)
        spend = self.alpha(harvest_state, level, battery)
        return Action(True, spend, self._codes.get(spend, 0))

    def harvest_state(self, harvest_q16: int) -> int:
        """The state that a slot's harvest puts the next slot in."""
        return bisect_right(self.node.harvest.thresholds_q16, harvest_q16)

    def battery(self, adc_reading: int) -> int:
        """The whole units in the store at an ADC reading."""
        gauge = self.node.gauge
        if gauge is None:
            raise InputError(
                f"node {self.node.name!r} has no ADC; give it `storage` and solve again"
            )
        scaled = min(adc_reading, 2**gauge.adc_bits - 1) * 2 ** (16 - gauge.adc_bits)
        units = (scaled**2 - gauge.empty_square) // gauge.unit_square
        for bend in gauge.bends or ():
            beyond = (scaled**2 - bend.square) // bend.unit_square
            units = min(units, bend.units - 1) if beyond < 0 else bend.units + beyond
        return max(0, min(units, self.node.battery_units))

    def advance(
        self, state: State, sample: int, level: int, harvest_q16: int
    ) -> tuple[Action, State]:
        """One slot in closed loop: act, then add the harvest less the idle cost to the battery."""
        action = self.step(sample, state.harvest_state, level, state.battery)
        gained, carry = divmod(state.carry_q16 + harvest_q16 - self.node.idle_q16, Q16)
        battery = max(0, min(state.battery - action.spent_units + gained, self.node.battery_units))
        return action, State(battery, carry, self.harvest_state(harvest_q16))


class Packet(NamedTuple):
    """One call of the send hook."""

    radio_code: int
    payload: bytes


class PacketState(NamedTuple):
    """`ehwsn_<node>_state_t`. Every value is valid, and the default is that after a reset.

    A node leaves alone the members that its features do not use, and its C lacks them.
    """

    credit: int = 0
    """32 bits: the microseconds of airtime that the node may still use."""
    level: int = 0
    """32 bits, of which 24 count: the sensor's level above −32768, in 1/256 of a count."""
    spread: int = 0
    """Likewise: how far samples lie from the level, in the mean."""
    countdown: int = 0
    """16 bits: slots until the next heartbeat. Above a heartbeat's period, the stack is busy."""
    age: int = 0
    """8 bits: the samples since the reset, up to 255."""
    last: int = 0
    """8 bits: the low byte of the latest sample, which shows a sensor that is stuck."""


class PacketReference:
    """`ehwsn_<node>_slot`, the whole of a packet node's slot."""

    def __init__(self, node: PacketNodePolicy) -> None:
        self.node = node
        self.start = PacketState()
        self._period = node.heartbeat.slots if node.heartbeat else 0
        self._counts_slots = bool(node.heartbeat) or any(each.busy_slots for each in node.radio)

    def slot(
        self, state: PacketState, sample: int, store_adc: int, rssi_dbm: int = NO_RSSI
    ) -> tuple[Packet | None, PacketState]:
        """What is sent, if anything, and the next state. Too high a reading counts as full."""
        node, bits = self.node, self.node.storage.adc_bits
        value = -1 - sample if node.falling else sample
        if node.learning:
            value, state = _learn(node.learning, state, value)
        reading = min(store_adc, 2**bits - 1)
        grade = bisect_right(node.grade_thresholds, value)
        by_grade = node.alpha[bisect_right(node.rssi_thresholds_dbm, rssi_dbm)]
        choice = by_grade[grade][bisect_right(node.charge_thresholds, reading)]
        kept_us = node.reserve.credit_us if node.reserve and grade < node.reserve.from_grade else 0

        if self._counts_slots:
            is_busy = state.countdown > self._period
            state = state._replace(countdown=max(state.countdown - 1, 0))
            if is_busy:
                choice = 0
            elif (beat := node.heartbeat) and not state.countdown and reading >= beat.from_reading:
                choice, kept_us = max(choice, beat.choice), 0

        # The chosen level or, if the credit is too low for it, the best cheaper one.
        allowed = list(node.radio[:choice])
        if node.duty:
            credit = min(state.credit + node.duty.refill_us, node.duty.cap_us)
            allowed = [each for each in allowed if each.airtime_us + kept_us <= credit]
            state = state._replace(credit=credit - (allowed[-1].airtime_us if allowed else 0))
        if not allowed:
            return None, state
        if self._counts_slots:
            state = state._replace(countdown=self._period + (allowed[-1].busy_slots or 0))
        payload = Payload(grade, reading * 256 // 2**bits, node.tag)
        return Packet(allowed[-1].code, payload.encode()), state


def _learn(learning: Learning, state: PacketState, sample: int) -> tuple[int, PacketState]:
    """The sample's score, and the state that has learned from it."""
    value, limit = (sample + 2**15) * LEVEL_STEPS, 2**16 * LEVEL_STEPS
    level = state.level % limit if state.age else value
    spread = state.spread % limit
    rise, scale = value - level, learning.scale(spread)
    score, distance = 0, abs(rise)
    if state.age >= learning.warm_up_slots:
        score = min(SCORE_STEPS * max(rise, 0) // scale, HIGHEST_SCORE)
        distance = min(distance, LEARNED_SCALES * scale)

    # A young node learns faster, which makes both numbers about the mean of all that it has seen.
    fastest = state.age.bit_length()
    fall_shift = learning.level_shift if learning.fall_shift is None else learning.fall_shift
    if rise > 0:
        level += _part(distance, min(learning.level_shift, fastest))
    else:
        level -= _part(distance, min(fall_shift, fastest))
    # A repeated sample never narrows the spread, so a stuck sensor is not jumpy when it returns.
    if distance > spread or sample % 256 != state.last:
        spread += _part(distance - spread, min(learning.spread_shift, fastest))
    age = min(state.age + 1, 255)
    return score, state._replace(level=level, spread=spread, age=age, last=sample % 256)


def _part(change: int, shift: int) -> int:
    """`change` / 2^shift, rounded towards 0."""
    return int(change / 2**shift)
