"""Zones and nodes as Home Assistant's sensors, in the form of its MQTT discovery."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ehwsn_deploy.gateway.status import NodeStatus, Status
from ehwsn_deploy.policy import PacketPolicy
from ehwsn_deploy.version import __version__

ON, OFF = "ON", "OFF"
_UNKNOWN = "None"


class _Sensor(NamedTuple):
    key: str
    name: str
    device_class: str | None = None
    component: str = "binary_sensor"


_OF_A_ZONE = (
    _Sensor("alarm", "Alarm", "safety"),
    _Sensor("drill", "Drill"),
    _Sensor("cannot_alarm", "Threshold", "problem"),
)
_TROUBLES = {
    "noisy": _Sensor("noisy", "Noisy", "problem"),
    "low_charge": _Sensor("low_charge", "Charge", "battery"),
    "other_table": _Sensor("table", "Table", "problem"),
    "stuck": _Sensor("stuck", "Stuck", "problem"),
    "restarting": _Sensor("restarting", "Restarting", "problem"),
    "out_of_range": _Sensor("out_of_range", "Out of range", "problem"),
}
_HEARD = _Sensor("heard", "Heard", "connectivity")
_READING = _Sensor("reading", "Reading", component="sensor")
_VOLTS = _Sensor("volts", "Voltage", "voltage", "sensor")


class Entities:
    """The retained messages that describe a network, each a topic with its payload."""

    def __init__(self, policy: PacketPolicy, prefix: str) -> None:
        self._prefix, self.status_topic = prefix, f"{prefix}/status"
        self._zones = {zone.name: self._owner("zone", zone.name) for zone in policy.zones}
        self._nodes = {node.name: self._owner("node", node.name) for node in policy.nodes}
        self.discovery = dict(self._discovery(policy))

    def zone_topic(self, zone: str, is_drill: bool) -> str | None:
        """That of its alarm. None for a zone of an earlier policy."""
        owner = self._zones.get(zone)
        return owner and f"{owner}/{'drill' if is_drill else 'alarm'}"

    def zone_states(self, status: Status) -> dict[str, str]:
        return {
            f"{self._zones[name]}/{sensor.key}": ON if getattr(zone, sensor.key) else OFF
            for name, zone in status.zones.items()
            for sensor in _OF_A_ZONE
        }

    def node_states(self, status: Status) -> dict[str, str]:
        return {
            f"{self._nodes[name]}/{sensor.key}": state
            for name, node in status.nodes.items()
            for sensor, state in _states_of(node)
        }

    def _owner(self, kind: str, name: str) -> str:
        return f"{self._prefix}/{kind}/{_identifier(name)}"

    def _discovery(self, policy: PacketPolicy) -> Iterator[tuple[str, str]]:
        for zone in policy.zones:
            for sensor in _OF_A_ZONE:
                yield self._config("zone", zone.name, sensor, {})
        for node in policy.nodes:
            for sensor in (_HEARD, *_TROUBLES.values()):
                yield self._config("node", node.name, sensor, {})
            yield self._config("node", node.name, _READING, _measurement(node.sensor.unit))
            precision = {"suggested_display_precision": 2}
            yield self._config("node", node.name, _VOLTS, _measurement("V") | precision)

    def _config(
        self, kind: str, name: str, sensor: _Sensor, extras: Mapping[str, object]
    ) -> tuple[str, str]:
        device_id = f"{_identifier(self._prefix)}_{kind}_{_identifier(name)}"
        unique_id = f"{device_id}-{sensor.key}"
        config = {
            "name": sensor.name,
            "unique_id": unique_id,
            "state_topic": f"{self._owner(kind, name)}/{sensor.key}",
            "availability_topic": self.status_topic,
            **({"device_class": sensor.device_class} if sensor.device_class else {}),
            **extras,
            "device": {"identifiers": [device_id], "name": f"{kind.title()} {name}"},
            "origin": {"name": "ehwsn-deploy", "sw_version": __version__},
        }
        return f"homeassistant/{sensor.component}/{unique_id}/config", json.dumps(config)


def _states_of(node: NodeStatus) -> Iterator[tuple[_Sensor, str]]:
    is_silent = "silent" in node.troubles
    yield _HEARD, OFF if is_silent else ON
    for trouble, sensor in _TROUBLES.items():
        yield sensor, ON if trouble in node.troubles else OFF
    # A silent node's last values must not pass for present ones.
    for sensor, value in (_READING, node.reading), (_VOLTS, node.volts):
        yield sensor, _UNKNOWN if value is None or is_silent else f"{value:.10g}"


def _measurement(unit: str | None) -> dict[str, object]:
    return {"state_class": "measurement", **({"unit_of_measurement": unit} if unit else {})}


def _identifier(name: str) -> str:
    """In the characters that discovery allows. Names that differ stay different."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    short_hash = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return name if plain == name else f"{plain}_{short_hash}"
