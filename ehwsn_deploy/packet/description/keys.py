"""The keys of a network file on the packet link, with their units and bounds."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.network import Network
from ehwsn_deploy.network.keys import Defaults, NodeKeys
from ehwsn_deploy.packet.description.radio_keys import PacketRadio
from ehwsn_deploy.policy.packet_spec import Label, PacketConditions, PacketNodeSpec, Signal
from ehwsn_deploy.schema import NonNegative, Number, Positive, Record
from ehwsn_deploy.traces.source import EventsSource, SensorSource

INSTEAD = {
    "false_alarm": "the solver chooses the thresholds for false_alarms_per_day",
    "detection": "give signal_counts and noise_counts",
    "noise_power_w": "each radio level has its sensitivity_dbm",
    "noise_power_dbm": "each radio level has its sensitivity_dbm",
    "battery_units": "give storage",
    "outage": "give network.max_off_share",
    "flash_limit_bytes": "its table is small already",
    "states": "a packet node does not measure its harvest",
    "doppler_hz": "packets are taken to fade independently, unless a log of RSSI is given",
    "markov": "a log of RSSI is played in its own order",
}
"""What to tell a user who writes one of these keys of the analog link."""


class PacketDefaults(Defaults):
    """Any key of a node, for the nodes that do not give it."""

    RIVALS = ("sensor", "noise_counts"), ("sensor", "offset_counts")

    signal_counts: Signal | None = Field(
        None,
        description="What an event adds to a sample; negative for a reading that falls. Optional "
        "for a node whose log has real events",
    )
    limit_counts: Number | None = Field(
        None,
        description="Two readings in a row at or beyond this raise an alarm, whatever the node "
        "has learned",
    )
    sensor: SensorSource | None = Field(
        None, description="A log of the sensor, in place of offset_counts and noise_counts"
    )
    self_calibrating: bool | None = Field(
        None, description="The node learns its sensor's level and spread; implied by sensor"
    )
    sample_j: NonNegative | None = Field(
        None, description="What each sample costs, beside idle_power_w"
    )
    noise_counts: Positive | None = Field(None, description="A sample's standard deviation")
    offset_counts: Number | None = Field(None, description="Mean sample with no event; default 0")
    radio: PacketRadio | None = None
    zone: Label | None = Field(None, description="Nodes of a zone see the same events")

    @model_validator(mode="before")
    @classmethod
    def _without_markov(cls, table: Any) -> Any:
        """`markov = false` says what is so anyway, and files of release 1.1 may have it."""
        channel = table.get("channel") if isinstance(table, dict) else None
        if isinstance(channel, dict) and channel.get("markov") is False:
            return table | {"channel": {key: channel[key] for key in channel if key != "markov"}}
        return table


class PacketNodeKeys(PacketDefaults, NodeKeys):
    """One sensor node."""

    device: Label | None = Field(
        None, description="Its name at the network server; `name` if left out"
    )

    @property
    def learns(self) -> bool:
        return bool(self.sensor or self.self_calibrating)

    def check(self) -> None:
        self.require(*() if self.sensor else ("signal_counts",), "storage")
        if not (self.sensor or self.noise_counts):
            raise ValueError(
                "noise_counts is missing; add it, or a log of the sensor as sensor, to the node "
                "or to [defaults]"
            )
        if self.sensor and self.self_calibrating is False:
            raise ValueError("a node with a sensor log calibrates itself; remove self_calibrating")
        assert self.storage
        self.require(*() if self.storage.capacity_mah else ("harvest",), "channel", "radio")
        assert self.radio
        self.radio.check()


class PacketNetworkKeys(PacketConditions):
    """What all the nodes of a packet network share."""

    events: EventsSource | None = Field(
        None,
        description="The real events in the sensors' logs. With it, signal_counts, event_s, rise_s "
        "and prior_h1 are optional",
    )

    @property
    def longest_rise_s(self) -> float:
        return math.inf if self.events and not self.event_s else self.window_s


class PacketFile(Record):
    """A network of energy-harvesting sensor nodes with packet radios, such as LoRa."""

    network: PacketNetworkKeys
    defaults: PacketDefaults | None = None
    node: tuple[PacketNodeKeys, ...] = Field(min_length=1, max_length=limits.MAX_NODES)

    @model_validator(mode="before")
    @classmethod
    def _without_unused_defaults(cls, tables: Any) -> Any:
        """Files of release 1.1 may have an analog default that every node sets aside."""
        match tables:
            case {"defaults": dict(defaults), "node": list(nodes)}:
                unused = {
                    key
                    for key, own in (("battery_units", "storage"), ("detection", "signal_counts"))
                    if all(isinstance(node, dict) and own in node for node in nodes)
                }
                return tables | {
                    "defaults": {key: defaults[key] for key in defaults if key not in unused}
                }
        return tables


@dataclass(frozen=True)
class PacketNetwork(Network):
    """A checked network file on the packet link."""

    conditions: PacketConditions
    nodes: tuple[PacketNodeKeys, ...]
    events: EventsSource | None = None
    signals_from_events: frozenset[str] = frozenset()
    """The nodes whose `signal_counts` was taken from the real events."""
    zeros: Mapping[str, int] = field(default_factory=dict)
    """By their names, the zeros that flashed nodes take off their readings."""

    @property
    def measured_files(self) -> list[Path]:
        events = self.events.files if self.events else ()
        return [*super().measured_files, *(self.path.parent / name for name in events)]

    def with_zeros_of(self, flashed: Iterable[PacketNodeSpec]) -> "PacketNetwork":
        return replace(self, zeros={node.name: node.sensor.zero_counts or 0 for node in flashed})

    def __post_init__(self) -> None:
        if self.events:
            return
        for node in (node for node in self.nodes if node.signal_counts is None):
            raise InputError(
                f"{self.path}: node {node.name!r}: signal_counts is missing; add it to the node or "
                "to [defaults], or list the real events of its log in network.events"
            )
        if self.conditions.rise_s is None and any(node.learns for node in self.nodes):
            raise InputError(
                f"{self.path}: network.rise_s is missing; nodes that calibrate themselves follow "
                "whatever rises slowly, so give the seconds in which an event reaches its full "
                "strength, or 0 for a step"
            )
