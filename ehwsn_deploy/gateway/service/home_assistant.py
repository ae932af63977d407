"""Zones and nodes as Home Assistant's binary sensors, in the form of its MQTT discovery."""

import hashlib
import json
import re
from collections.abc import Iterator
from typing import NamedTuple

from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.policy import PacketPolicy
from ehwsn_deploy.version import __version__

DISCOVERY_TOPICS = "homeassistant/binary_sensor/"


class _Sensor(NamedTuple):
    owner: str
    """"zone" or "node", which is also the key of its events."""
    key: str
    name: str
    device_class: str | None
    on: tuple[str, ...]
    """The events that turn it on."""
    off: tuple[str, ...]
    starts_on: bool = False
    drill: bool = False


_SENSORS = (
    _Sensor("zone", "alarm", "Alarm", "safety", ("alarm",), ("all_clear",)),
    _Sensor("zone", "drill", "Drill", None, ("alarm",), ("all_clear",), drill=True),
    _Sensor("node", "heard", "Heard", "connectivity", ("heard_again",), ("silent",), True),
    _Sensor("node", "noisy", "Noisy", "problem", ("noisy",), ("scored_again",)),
    _Sensor("node", "low_charge", "Charge", "battery", ("low_charge",), ("charged_again",)),
    _Sensor("node", "table", "Table", "problem", ("other_table",), ("right_table", "old_table")),
)


class Entities:
    """The retained messages that describe a network, each a topic with its payload."""

    def __init__(self, policy: PacketPolicy, prefix: str) -> None:
        self._prefix, self.status_topic = prefix, f"{prefix}/status"
        names = {"zone": [z.name for z in policy.zones], "node": [n.name for n in policy.nodes]}
        self._all = [(sensor, name) for sensor in _SENSORS for name in names[sensor.owner]]

    def first_states(self) -> dict[str, str]:
        return {self._topic(s, name): "ON" if s.starts_on else "OFF" for s, name in self._all}

    def changes(self, event: Event) -> dict[str, str]:
        """The states that an event sets."""
        return {
            self._topic(sensor, event[sensor.owner]): "ON" if event["event"] in sensor.on else "OFF"
            for sensor in _SENSORS
            if event["event"] in sensor.on + sensor.off and sensor.drill == ("drill" in event)
        }

    def discovery(self) -> Iterator[tuple[str, str]]:
        for sensor, name in self._all:
            device_id = f"{_identifier(self._prefix)}_{sensor.owner}_{_identifier(name)}"
            unique_id = f"{device_id}-{sensor.key}"
            config = {
                "name": sensor.name,
                "unique_id": unique_id,
                "state_topic": self._topic(sensor, name),
                "availability_topic": self.status_topic,
                **({"device_class": sensor.device_class} if sensor.device_class else {}),
                "device": {"identifiers": [device_id], "name": f"{sensor.owner.title()} {name}"},
                "origin": {"name": "ehwsn-deploy", "sw_version": __version__},
            }
            yield f"{DISCOVERY_TOPICS}{unique_id}/config", json.dumps(config)

    def _topic(self, sensor: _Sensor, name: str) -> str:
        return f"{self._prefix}/{sensor.owner}/{_identifier(name)}/{sensor.key}"


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]


def _identifier(name: str) -> str:
    """In the characters that discovery allows. Names that differ stay different."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return name if plain == name else f"{plain}_{short_hash(name)}"
