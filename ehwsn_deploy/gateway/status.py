"""What stands now in each zone and at each node, for a dashboard."""

from typing import NamedTuple


class ZoneStatus(NamedTuple):
    """`alarm` is on from an incident's first alarm to its end, and so also during `still_high`."""

    alarm: bool
    drill: bool
    incident: int | None
    """The number of the open incident, if there is one."""
    cannot_alarm: bool


class NodeStatus(NamedTuple):
    """`reading` and `volts` are None until the node has sent them."""

    reading: float | None
    """In the log's values, or else in counts."""
    unit: str | None
    volts: float | None
    troubles: frozenset[str]
    """By the names of the events that told of them."""


class Status(NamedTuple):
    """Zones and nodes by their names."""

    zones: dict[str, ZoneStatus]
    nodes: dict[str, NodeStatus]
