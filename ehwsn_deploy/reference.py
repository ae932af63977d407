"""The node in Python integers: what the generated C must do, to the bit.

It reads the policy's plain table and shares no logic with the code generator, so that a fault
in packing or in a template cannot hide in both.
"""

from bisect import bisect_right
from typing import NamedTuple

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.packet import NO_RSSI, Payload
from ehwsn_deploy.model.spec import Q16
from ehwsn_deploy.policy import NodePolicy, PacketNodePolicy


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
    """`ehwsn_<node>_state_t`. Every value is valid, and the default is that after a reset."""

    credit: int = 0
    """Microseconds of airtime that the duty cycle allows. Untouched for a node without one."""


class PacketReference:
    """`ehwsn_<node>_slot`, the whole of a packet node's slot."""

    def __init__(self, node: PacketNodePolicy) -> None:
        self.node = node
        self.start = PacketState()

    def slot(
        self, state: PacketState, sample: int, store_adc: int, rssi_dbm: int = NO_RSSI
    ) -> tuple[Packet | None, PacketState]:
        """What is sent, if anything, and the next state. Too high a reading counts as full."""
        node, bits = self.node, self.node.storage.adc_bits
        reading = min(store_adc, 2**bits - 1)
        level = bisect_right(node.rssi_thresholds_dbm, rssi_dbm)
        grade = bisect_right(node.grade_thresholds, sample)
        charge = bisect_right(node.charge_thresholds, reading)
        # The table's level or, if the duty cycle forbids it, the best cheaper one that it allows.
        allowed = list(node.radio[: node.alpha[level][grade][charge]])
        credit = state.credit
        if node.duty:
            credit = min(credit + node.duty.refill_us, node.duty.cap_us)
            allowed = [setting for setting in allowed if setting.airtime_us <= credit]
            credit -= allowed[-1].airtime_us if allowed else 0
        if not allowed:
            return None, PacketState(credit)
        payload = Payload(grade, reading * 256 // 2**bits, node.tag)
        return Packet(allowed[-1].code, payload.encode()), PacketState(credit)
