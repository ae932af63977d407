"""The node in Python integers: what the generated C must do, to the bit.

It reads the policy's plain table and shares no logic with the code generator, so that a fault
in packing or in a template cannot hide in both.
"""

from bisect import bisect_right
from typing import NamedTuple

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.spec import Q16, SAMPLE_MAX, SAMPLE_MIN
from ehwsn_deploy.policy import NodePolicy, PacketNodePolicy
from ehwsn_deploy.policy.packet_spec import NO_RSSI, PacketLevel
from ehwsn_deploy.policy.packet_table import (
    FIRST_CALL_AGE,
    HIGHEST_SCORE,
    LEARNED_SCALES,
    LEVEL_STEPS,
    OLDEST,
    SCORE_STEPS,
    URGENT_REPORTS,
    Learning,
    SafetyNet,
)
from ehwsn_deploy.policy.payload import CHANGES_WRAP, Payload

LEARNED_LIMIT = 2**16 * LEVEL_STEPS
"""A level and a spread stay below this."""
SUSPECTED = 255
"""The state's `alarm` after a first sample beyond the safety net."""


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
    """8 bits: the low byte of the latest sample. Only tables with the short payload have it."""
    previous: int = 0
    """16 bits: the latest sample above −32768, once it is turned over."""
    changes: int = 0
    """8 bits, which wrap: how many samples have differed from the one before."""
    hold: int = 0
    """8 bits: for how many more slots the latest sample counts as a glitch, if it repeats."""
    alarm: int = 0
    """8 bits: 0 while the safety net is armed, and SUSPECTED after one sample beyond it. When it
    fires, `rearm_slots` plus the urgent reports still to send. Then the slots until it is armed."""


class _Wish(NamedTuple):
    """The report that a node would send if it had the airtime."""

    choice: int
    waits: bool = False
    """It would rather wait than send at a cheaper level."""
    kept_us: int = 0
    """The credit that it must leave."""


class PacketReference:
    """The functions of a packet node's header. `slot` is the whole of its slot."""

    def __init__(self, node: PacketNodePolicy) -> None:
        self.node = node
        self.start = PacketState()
        self._period = node.heartbeat.slots if node.heartbeat else 0
        self._longest_countdown = node.longest_countdown
        self._members = node.state_members

    def sample(self, reading: int) -> int:
        """A raw reading of any width as a sample."""
        return max(SAMPLE_MIN, min(reading - (self.node.sensor.zero_counts or 0), SAMPLE_MAX))

    def slot(
        self, state: PacketState, sample: int, store_adc: int, rssi_dbm: int = NO_RSSI
    ) -> tuple[Packet | None, PacketState]:
        """What is sent, if anything, and the next state. Too high a reading counts as full."""
        node, net, bits = self.node, self.node.safety_net, self.node.storage.adc_bits
        reading = min(store_adc, 2**bits - 1)
        value = -1 - sample if node.falling else sample
        if node.sends_readings and self._is_impossible(state):
            state = state._replace(**{name: 0 for name in self._members if name in _RESET})

        is_beyond = self._is_beyond(state, value)
        value, state = self._take_in(state, value)
        grade, band = (
            bisect_right(node.grade_thresholds, value),
            bisect_right(node.charge_thresholds, reading),
        )
        wish = _Wish(node.alpha[bisect_right(node.rssi_thresholds_dbm, rssi_dbm)][grade][band])
        if node.reserve and grade < node.reserve.from_grade:
            wish = wish._replace(kept_us=node.reserve.credit_us)

        is_urgent, owed = False, 0
        if net:
            is_urgent, alarm = _watch(net, state, is_beyond)
            state = state._replace(alarm=alarm)
            if owed := is_urgent * (alarm - net.rearm_slots):
                # The first reports go at once with whatever airtime there is. The last one waits.
                wish = _Wish(net.choices[band], waits=owed == 1)
        if self._longest_countdown:
            wish, state = self._count_down(state, wish, reading)
        level, state = self._pay(state, wish)
        if not level:
            return None, state

        if self._longest_countdown:
            state = state._replace(countdown=self._period + (level.busy_slots or 0))
        if owed:
            state = state._replace(alarm=state.alarm - 1)
        payload = Payload(grade, reading * 256 // 2**bits, node.tag)
        if node.sends_readings:
            payload = Payload(
                *payload[:3], sample, state.age, state.changes % CHANGES_WRAP, is_urgent
            )
        return Packet(level.code, payload.encode()), state

    def _is_impossible(self, state: PacketState) -> bool:
        """Whether no slot can have left this state, so that it is what RAM held at power-up."""
        if "countdown" in self._members and state.countdown > self._longest_countdown:
            return True
        if self.node.learning:
            return max(state.level, state.spread) >= LEARNED_LIMIT
        return state.credit > (self.node.duty.cap_us if self.node.duty else 0)

    def _is_beyond(self, state: PacketState, value: int) -> bool:
        if not (net := self.node.safety_net):
            return False
        if net.limit is not None and value >= net.limit:
            return True
        if not net.rise_counts or state.age < self.node.check_in_age:
            return False
        return (value - SAMPLE_MIN - net.rise_counts) * LEVEL_STEPS >= state.level

    def _take_in(self, state: PacketState, value: int) -> tuple[int, PacketState]:
        """What is graded, and the state that has counted the sample and learned from it."""
        node, learning, counts = self.node, self.node.learning, value - SAMPLE_MIN
        age = min(state.age + 1, OLDEST)
        if not node.sends_readings:
            if not learning:
                return value, state
            level = state.level % LEARNED_LIMIT if state.age else counts * LEVEL_STEPS
            state = state._replace(level=level, spread=state.spread % LEARNED_LIMIT)
            learned = _learn(learning, state, counts, is_repeat=counts % 256 == state.last)
            return _score(learning, state, counts), learned._replace(age=age, last=counts % 256)

        step, hold = abs(counts - state.previous), 0
        if glitches := node.glitches:
            if min(step, 2**16 - step) >= glitches.step_counts:
                hold = glitches.slots
            elif not step:
                hold = max(state.hold - 1, 0)
        if learning:
            value = _score(learning, state, counts)
            # Many sensors' first reading is wild, so the second one starts the level afresh. So
            # does the end of a glitch in the warm-up, when the node cannot tell which side is real.
            glitch_ends = glitches and state.hold and not hold
            if state.age < (learning.warm_up_slots if glitch_ends else 2):
                state = state._replace(level=counts * LEVEL_STEPS)
            if not hold:
                state = _learn(learning, state, counts, is_repeat=not step)
        changes = (state.changes + bool(step)) % 256
        state = state._replace(hold=hold) if glitches else state
        return value, state._replace(previous=counts, age=age, changes=changes)

    def _count_down(
        self, state: PacketState, wish: _Wish, reading: int
    ) -> tuple[_Wish, PacketState]:
        """A busy stack takes nothing, and a heartbeat that is due makes a report."""
        node, beat = self.node, self.node.heartbeat
        if state.countdown > self._period:
            return _Wish(0), state._replace(countdown=state.countdown - 1)
        checks_in = node.sends_readings and state.age == node.check_in_age
        state = state._replace(countdown=0 if checks_in else max(state.countdown - 1, 0))
        if not beat or state.countdown or reading < beat.from_reading:
            return wish, state
        # At a cheaper level it might not be heard, and would put the next heartbeat off.
        is_first_call = FIRST_CALL_AGE <= state.age < node.check_in_age
        waits = wish.waits if wish.choice else node.sends_readings and not is_first_call
        return _Wish(max(wish.choice, beat.choice), waits), state

    def _pay(self, state: PacketState, wish: _Wish) -> tuple[PacketLevel | None, PacketState]:
        """The chosen level or, if the credit is too low for it, the best cheaper one."""
        levels, duty = self.node.radio[: wish.choice], self.node.duty
        allowed = list(levels[-1:] if wish.waits else levels)
        if duty:
            credit = min(state.credit + duty.refill_us, duty.cap_us)
            allowed = [each for each in allowed if each.airtime_us + wish.kept_us <= credit]
            state = state._replace(credit=credit - (allowed[-1].airtime_us if allowed else 0))
        return allowed[-1] if allowed else None, state


_RESET = {"credit", "spread", "countdown", "age", "alarm"}
"""With these at 0 a node starts afresh, whatever the other members hold."""


def _watch(net: SafetyNet, state: PacketState, is_beyond: bool) -> tuple[bool, int]:
    """Whether a report in this slot is urgent, and the state's next `alarm`."""
    alarm, resting, fired = state.alarm, net.rearm_slots, net.rearm_slots + URGENT_REPORTS
    if alarm > fired:
        return is_beyond, fired if is_beyond else 0
    # The last report may have to wait for hours. Once the reading is back, that is worth it only
    # for a young node, which had too little airtime for the first ones to be heard.
    if alarm > resting + (not is_beyond and state.age == OLDEST):
        return True, alarm
    if is_beyond:
        return alarm == resting, resting if alarm else SUSPECTED
    return False, max(alarm - 1, 0)


def _score(learning: Learning, state: PacketState, counts: int) -> int:
    if state.age < learning.warm_up_slots:
        return 0
    rise = max(counts * LEVEL_STEPS - state.level, 0)
    return min(SCORE_STEPS * rise // learning.scale(state.spread), HIGHEST_SCORE)


def _learn(learning: Learning, state: PacketState, counts: int, *, is_repeat: bool) -> PacketState:
    """The state with a level and a spread that have moved towards the sample."""
    level, spread, rise = state.level, state.spread, counts * LEVEL_STEPS - state.level
    distance = abs(rise)
    if state.age >= learning.warm_up_slots:
        distance = min(distance, LEARNED_SCALES * learning.scale(spread))

    # A young node learns faster, which makes both numbers about the mean of all that it has seen.
    fastest = state.age.bit_length()
    fall_shift = learning.level_shift if learning.fall_shift is None else learning.fall_shift
    if rise > 0:
        level += _part(distance, min(learning.level_shift, fastest))
    else:
        level -= _part(distance, min(fall_shift, fastest))
    # A repeated sample never narrows the spread, so a stuck sensor is not jumpy when it returns.
    if distance > spread or not is_repeat:
        spread += _part(distance - spread, min(learning.spread_shift, fastest))
    return state._replace(level=level, spread=spread)


def _part(change: int, shift: int) -> int:
    """`change` / 2^shift, rounded towards 0."""
    return int(change / 2**shift)
