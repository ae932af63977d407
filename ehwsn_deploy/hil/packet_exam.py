"""The exam of a node on the packet link, whose answers come from `PacketReference`.

A question that calls `ehwsn_<node>_slot` carries the state to start it from.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ehwsn_deploy.hil.exam import Case, Constant, Question, Round, Values, common_constants
from ehwsn_deploy.hil.packet_calls import CORNERS, Call, TableCalls
from ehwsn_deploy.hil.packet_edges import edge_calls, edge_readings
from ehwsn_deploy.hil.protocol import HOOK_CALL, SAMPLE, Identity, Operation, packet_slot
from ehwsn_deploy.model.spec import SAMPLE_MAX
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.reference import PacketReference, PacketState
from ehwsn_deploy.slots import Slots

_FLOOD_SLOTS = 300
_SLOTS_TO_AN_UNKNOWN_RSSI = 16
_GOLDEN_SHARE = 0.618
_EVENT_SHARE = 0.2
"""At their true rarity the top grades would never come, and a node learns to ignore many more."""


class PacketExam:
    """An `Exam` of the functions in the node's header."""

    def __init__(self, policy: PacketPolicy, node: PacketNodePolicy) -> None:
        self.identity = Identity(node.name, node.fingerprint)
        self._policy, self._node = policy, node
        self._members = tuple(node.state_members)
        self._slot = packet_slot(node.state_members, node.payload_bytes)
        self._reference, self._calls = PacketReference(node), TableCalls(node)
        self.operations: Sequence[Operation] = (self._slot, SAMPLE)
        self.cell_count = self._calls.cell_count

    def constants(self) -> list[Constant]:
        node, store = self._node, self._node.storage
        levels, grades, _ = node.shape
        return [
            *common_constants(
                node.fingerprint,
                self._policy.slot_s,
                levels,
                store.adc_bits,
                store.full_scale_v,
            ),
            Constant("GRADES", grades),
            Constant("PAYLOAD_BYTES", node.payload_bytes),
            Constant("NO_RSSI", NO_RSSI, layout="<i"),
            Constant("sizeof(state)", 4 * math.ceil(sum(node.state_members.values()) / 4)),
        ]

    def table(self) -> Sequence[tuple[Round, int]]:
        calls = (self._calls.at(cell, corner) for cell in self._calls.cells() for corner in CORNERS)
        return [(self._ask(calls), len(CORNERS))]

    def edges(self) -> Iterator[Round]:
        yield self._ask(edge_calls(self._calls))
        yield Round(self._slot, self._flood())
        # Firmware for an older table may have been built before there was such a function.
        if self._node.sends_readings or self._node.sensor.zero_counts:
            yield self._ask_samples(edge_readings(self._node))

    def replay(self, trace: Iterable[Slots]) -> Round:
        """The store's reading is a test pattern that visits every value, not a model of it."""
        readings_count = 2**self._node.storage.adc_bits
        stride = round(_GOLDEN_SHARE * readings_count) | 1
        output_dbm = max(level.output_dbm for level in self._node.radio)

        def inputs() -> Iterator[Values]:
            done = 0
            for slots in trace:
                number = np.arange(done, done := done + len(slots))
                with np.errstate(divide="ignore"):
                    heard_dbm = np.rint(output_dbm + 10 * np.log10(slots.channel_gain))
                rssi = heard_dbm.clip(NO_RSSI + 1, SAMPLE_MAX).astype(int)
                rssi[number % _SLOTS_TO_AN_UNKNOWN_RSSI == 0] = NO_RSSI
                readings = number * stride % readings_count
                columns = (slots.sample_counts, readings, rssi)
                yield from zip(*(column.tolist() for column in columns), strict=True)

        return self._loop(inputs())

    def draw(self, slots: int, seed: int) -> Iterator[Slots]:
        # It loads SciPy, which a file can spare.
        from ehwsn_deploy.packet.simulation import made_up_samples

        node, eventful = self._node, self._policy.model_copy(update={"prior_h1": _EVENT_SHARE})
        log = made_up_samples.logged_samples(node, self._policy.sensor_records)
        return made_up_samples.made_up_slots(eventful, node, [node.name], log, slots, seed)

    def alone(self, case: Case) -> Round:
        if case.operation is SAMPLE:
            return self._ask_samples(case.values)
        *members, sample, store_adc, rssi_dbm = case.values
        state = PacketState(**dict(zip(self._members, members, strict=True)))
        return self._ask([Call(state, sample, store_adc, rssi_dbm)])

    def _ask(self, calls: Iterable[Call]) -> Round:
        return Round(self._slot, (self._question(call)[0] for call in calls))

    def _ask_samples(self, readings: Iterable[int]) -> Round:
        return Round(SAMPLE, (((each,), (self._reference.sample(each),)) for each in readings))

    def _loop(self, inputs: Iterable[Values]) -> Round:
        """Slots from a reset, each from the state that the one before it must leave."""

        def questions() -> Iterator[Question]:
            state = self._reference.start
            for readings in inputs:
                question, state = self._question(Call(state, *readings))
                yield question

        return Round(self._slot, questions())

    def _flood(self) -> Iterator[Question]:
        """The dearest report in every slot from a reset, with a node that never gets used to it."""
        by_choice, state = self._calls.by_choice(), self._reference.start
        for _ in range(_FLOOD_SLOTS):
            limits = {"credit": state.credit, "countdown": state.countdown}
            question, state = self._question(by_choice[max(by_choice)].with_state(**limits))
            yield question

    def _question(self, call: Call) -> tuple[Question, PacketState]:
        """The call as it travels with its answer, and the state that it leaves."""
        packet, state = self._reference.slot(*call)
        sending: Values = (0, 0, 0, 0)
        if packet is not None:
            code, payload = packet
            sending = 1 + HOOK_CALL, code, len(payload), int.from_bytes(payload, "little")
        return (self._travelling(call.state) + call[1:], sending + self._travelling(state)), state

    def _travelling(self, state: PacketState) -> Values:
        return tuple(getattr(state, member) for member in self._members)
