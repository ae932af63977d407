"""What the policy of a packet network holds, and the checks that make it safe to flash."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.model.record import HarvestRecord, LogRecord
from ehwsn_deploy.policy.common import Solved, check_nodes, find_node
from ehwsn_deploy.policy.packet_spec import Label, PacketConditions, PacketNodeSpec
from ehwsn_deploy.policy.packet_table import NodeWithTable, PacketTable, fingerprint_of
from ehwsn_deploy.schema import Integer, NonNegative, Number, Positive, Record, Share

_Weights = tuple[Annotated[Integer, Field(ge=0, le=2**15)], ...]


class EarlierTable(Record):
    """A table that a node may still run, while a network is being flashed again."""

    fingerprint: Annotated[str, Field(pattern="^[0-9a-f]{16}$")]
    weights: _Weights
    zero_counts: Integer | None = None
    """Its sensor's, which its samples are measured from."""

    @property
    def tag(self) -> int:
        """What its payloads carry of the fingerprint."""
        return _tag(self.fingerprint)


class UsualReadings(Record):
    """What a node's log shows of a working sensor. The gateway judges the readings by it."""

    noise_counts: NonNegative
    """The standard deviation of a sample around its neighbours."""
    change_counts: NonNegative
    """The largest usual change within half a day, outside events."""
    steady_s: NonNegative
    """The longest time for which no sample differed from the one before."""


class PacketNodePolicy(NodeWithTable):
    """A node with its table, and what the gateway needs to know of it."""

    fingerprint: str
    j_divergence: NonNegative
    average_power_w: NonNegative
    weights: _Weights
    """What a packet of each grade adds to its zone's score."""
    silent_after_s: Positive | None = None
    """A working node is all but sure to be heard within this time. None if there is none."""
    low_charge_v: NonNegative
    """Below this, the gateway says that the node is low on charge."""
    quiet_shares: tuple[Share, ...]
    """By grade, the share of quiet slots with such a report when the store is full."""
    usual_readings: UsualReadings | None = None
    """None without a log."""
    earlier_tables: tuple[EarlierTable, ...] | None = None
    reports_per_day: NonNegative | None = None
    on_air_per_day_s: NonNegative | None = None
    off_share: Share | None = None

    @property
    def tag(self) -> int:
        """What its payloads carry of the fingerprint."""
        return _tag(self.fingerprint)

    @model_validator(mode="after")
    def _one_entry_a_grade(self) -> Self:
        grades = self.shape[1]
        for name, by_grade in ("weights", self.weights), ("quiet_shares", self.quiet_shares):
            if len(by_grade) != grades:
                raise ValueError(f"{name} should have one entry for each of the {grades} grades")
        return self


class Zone(Record):
    """Nodes that see the same events. Its figures are simulated."""

    name: Label
    threshold: Annotated[Integer, Field(ge=1)]
    """The score at which the gateway raises an alarm."""
    window_s: Positive
    """How far back the gateway adds up packets."""
    detection_probability: Share
    false_alarms_per_day: NonNegative
    false_alarms_interval: tuple[NonNegative, NonNegative] | None = None
    """The range of the false alarms a day, with 95% confidence."""
    real_events: Annotated[Integer, Field(ge=1)] | None = None
    """How many real events `detection_probability` was counted on. None for made-up events."""
    detection_interval: tuple[Share, Share] | None = None
    """The range of `detection_probability`, with 95% confidence."""
    made_up_detection: Share | None = None
    """Beside real events, the share of the described events that is detected."""
    ceiling: Share | None = None
    """What the same nodes would detect if their energy were free."""
    uplink_days: Positive | None = None
    """The length of the log of uplinks on which its threshold and false alarms rest, if any."""


class RealEvent(Record):
    """An event in the sensors' logs. Its times are in seconds since 1970, as the logs' are."""

    start_s: Number
    end_s: Number
    zone: Label | None = None
    """None for an event in every zone."""
    ignore: Literal[True] | None = None
    """Neither the event nor its alarms count."""


class PacketPolicy(Solved, PacketConditions):
    """A solved packet network."""

    format: Literal[4] = 4
    zones: Annotated[tuple[Zone, ...], Field(min_length=1)]
    nodes: Annotated[tuple[PacketNodePolicy, ...], Field(min_length=1, max_length=limits.MAX_NODES)]
    records: tuple[HarvestRecord, ...] | None = None
    sensor_records: tuple[LogRecord, ...] | None = None
    rssi_records: tuple[LogRecord, ...] | None = None
    real_events: tuple[RealEvent, ...] | None = None

    def hold_off_s(self, zone: Zone) -> float:
        """How long after an alarm the zone's packets can still tell of the same event."""
        longest_us = max(level.airtime_us for node in self.nodes for level in node.radio)
        return zone.window_s + longest_us / 1e6

    def node(self, name: str) -> PacketNodePolicy:
        """The node of that name."""
        return find_node(self.nodes, name)

    def zone(self, name: str) -> Zone:
        """The zone of that name, which must be one of the nodes' zones."""
        return next(zone for zone in self.zones if zone.name == name)

    @model_validator(mode="after")
    def _intact(self) -> Self:
        check_nodes(self.nodes, self.records)
        if sorted(zone.name for zone in self.zones) != sorted({node.zone for node in self.nodes}):
            raise ValueError("zones should list each zone of the nodes once")
        device, count = Counter(node.device for node in self.nodes).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{count} nodes have the device {device!r}; give each its own")
        for node in self.nodes:
            logs = (node.sensor.record, self.sensor_records), (node.rssi_record, self.rssi_records)
            if any(place is not None and place >= len(kept or ()) for place, kept in logs):
                raise ValueError(f"node {node.name!r}: the record of one of its logs is missing")
            if node.fingerprint != fingerprint_of(self, node, node):
                raise ValueError(f"node {node.name!r}: the fingerprint does not match the contents")
        return self


def packet_node_policy(
    conditions: PacketConditions,
    spec: PacketNodeSpec,
    table: PacketTable,
    figures: Mapping[str, Any],
) -> PacketNodePolicy:
    """Join a node to its table. `figures` has the other fields, but for the fingerprint."""
    return PacketNodePolicy.model_validate(
        {name: getattr(spec, name) for name in PacketNodeSpec.model_fields}
        | {name: getattr(table, name) for name in PacketTable.model_fields}
        | {"fingerprint": fingerprint_of(conditions, spec, table), **figures}
    )


def _tag(fingerprint: str) -> int:
    return int(fingerprint[:4], 16)
