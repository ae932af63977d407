"""The keys of a network file on the packet link, with their units and bounds."""

from dataclasses import dataclass
from typing import Any

from pydantic import Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.network import Network
from ehwsn_deploy.network.keys import Defaults, NodeKeys
from ehwsn_deploy.packet.radio_keys import PacketRadio
from ehwsn_deploy.policy.packet_spec import Label, PacketConditions
from ehwsn_deploy.schema import Number, Positive, Record

INSTEAD = {
    "false_alarm": "the solver chooses the thresholds for false_alarms_per_day",
    "detection": "give signal_counts and noise_counts",
    "noise_power_w": "each radio level has its sensitivity_dbm",
    "noise_power_dbm": "each radio level has its sensitivity_dbm",
    "battery_units": "give storage",
    "outage": "the solver keeps the node on where it can",
    "flash_limit_bytes": "its table is small already",
    "states": "a packet node does not measure its harvest",
    "doppler_hz": "packets are taken to fade independently",
    "markov": "packets are taken to fade independently",
}
"""What to tell a user who writes one of these keys of the analog link."""


class PacketDefaults(Defaults):
    """Any key of a node, for the nodes that do not give it."""

    signal_counts: Positive | None = Field(None, description="What an event adds to a sample")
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

    def check(self) -> None:
        self.require("signal_counts", "noise_counts", "storage")
        super().check()
        self.require("radio")
        assert self.radio
        self.radio.check()


class PacketFile(Record):
    """A network of energy-harvesting sensor nodes with packet radios, such as LoRa."""

    network: PacketConditions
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
