"""The exam of a node on the analog link, whose answers come from `ReferenceNode`."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from ehwsn_deploy.analog.model import units
from ehwsn_deploy.hil.exam import (
    UINT8_MAX,
    UINT16_MAX,
    Case,
    Constant,
    Question,
    Round,
    Values,
    across,
    around,
    common_constants,
)
from ehwsn_deploy.hil.protocol import (
    ALPHA,
    BATTERY,
    HARVEST_STATE,
    HOOK_CALL,
    SLOT,
    STEP,
    Identity,
    Operation,
)
from ehwsn_deploy.model import quantise
from ehwsn_deploy.model.spec import Q16, SAMPLE_MAX, SAMPLE_MIN, UINT32_MAX
from ehwsn_deploy.policy import NodePolicy
from ehwsn_deploy.policy.analog_spec import Conditions
from ehwsn_deploy.reference import Action, ReferenceNode, State
from ehwsn_deploy.slots import Slots


class AnalogExam:
    """An `Exam` of every function in the node's header, and of the closed loop around them."""

    operations: Sequence[Operation] = (ALPHA, STEP, HARVEST_STATE, BATTERY, SLOT)

    def __init__(self, conditions: Conditions, node: NodePolicy) -> None:
        self.identity = Identity(node.name, node.fingerprint)
        self.cell_count = math.prod(node.shape)
        self._conditions, self._node = conditions, node
        self._reference = ReferenceNode(node)

    def constants(self) -> list[Constant]:
        node, conditions, gauge = self._node, self._conditions, self._node.gauge
        states, levels, _ = node.shape
        adc = (gauge.adc_bits, gauge.adc_full_scale_v) if gauge else (0, 0.0)
        watts = conditions.energy_unit_j / conditions.slot_s
        return [
            *common_constants(node.fingerprint, conditions.slot_s, levels, *adc),
            Constant("HARVEST_STATES", states),
            Constant("BATTERY_UNITS", node.battery_units),
            Constant("SAMPLE_THRESHOLD", node.detector.sample_threshold, layout="<i"),
            Constant("IDLE_Q16", node.idle_q16),
            Constant("UNIT_POWER_W", watts, slack=1e-6 * watts, layout="<f"),
        ]

    def table(self) -> Sequence[tuple[Round, int]]:
        """Applications call `step`, so it too meets every cell, with and without a detection."""
        threshold = self._node.detector.sample_threshold
        samples = (max(threshold - 1, SAMPLE_MIN), threshold)
        steps = ((sample, *cell) for cell in self._cells() for sample in samples)
        return [(self.ask(ALPHA, self._cells()), 1), (self.ask(STEP, steps), len(samples))]

    def edges(self) -> Iterator[Round]:
        node = self._node
        states, levels, length = node.shape
        corners = itertools.product(
            around([states], 0, UINT8_MAX),
            around([levels], 0, UINT8_MAX),
            around([1, length, 2**8, 2**15], 0, UINT16_MAX),
        )
        outside = [*corners, *self._past_the_last_rows()]
        yield self.ask(ALPHA, outside)

        threshold = node.detector.sample_threshold
        dearest = max(self._cells(), key=lambda cell: self._reference.alpha(*cell))
        samples = across([threshold, threshold + 1], SAMPLE_MIN, SAMPLE_MAX)
        yield self.ask(STEP, [(sample, *dearest) for sample in samples])
        yield self.ask(STEP, [(threshold, *cell) for cell in outside])

        harvests = across(node.harvest.thresholds_q16, 0, UINT32_MAX)
        yield self.ask(HARVEST_STATE, zip(harvests))
        if node.gauge:  # Every reading, so that no step or bend of the gauge can be missed.
            readings = {*range(2**node.gauge.adc_bits), *across([], 0, UINT16_MAX)}
            yield self.ask(BATTERY, zip(sorted(readings)))
        yield from self._edge_loops()

    def replay(self, trace: Iterable[Slots]) -> Round:
        def records(slots: Slots) -> Iterator[Values]:
            return zip(
                slots.sample_counts.tolist(),
                quantise.channel_levels(self._node.channel, slots.channel_gain).tolist(),
                units.harvest_q16(self._conditions, slots.harvest_j).tolist(),
                strict=True,
            )

        return self.loop(self._reference.start, itertools.chain.from_iterable(map(records, trace)))

    def draw(self, slots: int, seed: int) -> Iterator[Slots]:
        from ehwsn_deploy.model.draw import draw_slots  # It loads SciPy, which a file can spare.

        return draw_slots(self._conditions, self._node, slots, seed)

    def alone(self, case: Case) -> Round:
        if case.operation is not SLOT:
            return self.ask(case.operation, [case.values])
        split = len(State._fields)
        return self.loop(State(*case.values[:split]), [case.values[split:]])

    def ask(self, operation: Operation, records: Iterable[Values]) -> Round:
        """Calls of one of the header's functions."""
        function = getattr(self._reference, operation.name)
        if operation is STEP:
            return Round(STEP, ((record, _on_the_wire(function(*record))) for record in records))
        return Round(operation, ((record, (function(*record),)) for record in records))

    def loop(self, start: State, records: Iterable[Values]) -> Round:
        """Slots in closed loop."""

        def questions() -> Iterator[Question]:
            state, advance = start, self._reference.advance
            for record in records:
                sample, level, harvest_q16 = record
                action, state = advance(state, sample, level, harvest_q16)
                yield record, _on_the_wire(action) + state

        return Round(SLOT, questions(), start)

    def _cells(self) -> Iterator[Values]:
        return itertools.product(*map(range, self._node.shape))

    def _edge_loops(self) -> Iterator[Round]:
        """Short closed loops that empty and fill the battery, and borrow and carry a fraction."""
        node = self._node
        threshold, top_level = node.detector.sample_threshold, node.shape[1] - 1
        samples = (max(threshold - 1, SAMPLE_MIN), threshold)
        harvests = around([node.idle_q16, Q16, node.idle_q16 + Q16, 2**31], 0, UINT32_MAX)
        slots = [(sample, top_level, q16) for q16 in harvests for sample in samples]
        batteries = sorted({0, node.battery_units // 2, node.battery_units})
        for battery, carry_q16 in itertools.product(batteries, (0, Q16 - 1)):
            yield self.loop(State(battery, carry_q16, 0), slots)

    def _past_the_last_rows(self) -> Iterator[Values]:
        """A level or state past its range, at a battery that tells the last row from each other."""
        alpha, (states, levels, _) = self._node.alpha, self._node.shape
        for state, level in itertools.product(range(states), range(levels)):
            row = alpha[state][level]
            for battery in _first_difference(row, alpha[state][-1]):
                yield from ((state, past, battery) for past in (levels, UINT8_MAX))
            for battery in _first_difference(row, alpha[-1][level]):
                yield from ((past, level, battery) for past in (states, UINT8_MAX))


@functools.lru_cache(maxsize=4096)
def _on_the_wire(action: Action) -> Values:
    detected, spent, code = action
    return detected + (HOOK_CALL if spent else 0), spent, spent, code


def _first_difference(row: Values, other: Values) -> Iterator[int]:
    return itertools.islice((at for at, spend in enumerate(row) if spend != other[at]), 1)
