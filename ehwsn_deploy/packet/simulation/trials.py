"""Where made-up events are tried out, and in which shapes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.packet.simulation.node_loop import TRIAL
from ehwsn_deploy.policy.packet_spec import PacketConditions

Trials = NDArray[Any]


class Shape(NamedTuple):
    """A made-up event. Times are in slots."""

    length: float
    rise: float
    strength: float
    deadline: float
    """An alarm within this time of its start detects it."""


def described_shape(conditions: PacketConditions, rise_s: float | None = None) -> Shape:
    """The event of the network file, with `rise_s` in the place of its own if that is given."""
    rise_s = conditions.rise_s or 0 if rise_s is None else rise_s
    length = conditions.event_slots
    return Shape(length, rise_s / conditions.slot_s, strength=1, deadline=2 * length)


def trial_span(shape: Shape, window_slots: float) -> float:
    """The slots that a trial needs to itself, with room for its last packets."""
    return window_slots + shape.deadline + 4


def trials_within(
    start: float,
    end: float,
    wanted: int,
    shapes: Sequence[Shape],
    window_slots: float,
    rng: np.random.Generator,
) -> Trials:
    """As many as fit, spread evenly but in step with no clock. They take turns in their shapes."""
    spans = np.array([trial_span(shape, window_slots) for shape in shapes])
    count = min(wanted, int((end - start) / spans.mean()))
    turns = (rng.integers(len(shapes)) + np.arange(count)) % len(shapes)
    spare = max(end - start - spans[turns].sum(), 0) / max(count, 1)
    firsts = start + np.cumsum(spans[turns] + spare) - spans[turns] - spare * rng.random(count)

    trials = np.zeros(count, TRIAL)
    trials["length"], trials["rise"], trials["strength"], deadlines = np.array(shapes)[turns].T
    trials["first"] = firsts + rng.random(count)
    trials["start"] = trials["first"] + window_slots
    trials["end"] = trials["start"] + deadlines
    return trials


def witnesses(
    events: int, nodes: int, seen_by: int | None, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """By node and event, whether the event reaches the node."""
    if not seen_by or seen_by >= nodes:
        return np.ones((nodes, events), bool)
    return np.ascontiguousarray((rng.random((events, nodes)).argsort(axis=1) < seen_by).T)
