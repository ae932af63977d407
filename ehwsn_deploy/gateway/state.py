"""All that a gateway needs to go on after a restart, and its form as plain data.

Each part of the gateway defines its own state. Zones and nodes are stored by name, so that the
state outlives a change of policy. Users store this: a field that is added needs a default, and
any other change needs a new `FORMAT` and a migration.
"""

from typing import Any

import msgspec

from ehwsn_deploy.gateway.alarms import ScoreState
from ehwsn_deploy.gateway.chatter import ActivityState
from ehwsn_deploy.gateway.health import HealthState
from ehwsn_deploy.gateway.incidents import IncidentState
from ehwsn_deploy.gateway.intake import IntakeState
from ehwsn_deploy.gateway.sensor_watch import SensorState

FORMAT = 1


class ZoneState(msgspec.Struct):
    score: ScoreState | None = None
    incident: IncidentState | None = None
    drill_score: ScoreState | None = None
    drill: IncidentState | None = None
    activity: ActivityState | None = None


class NodeState(msgspec.Struct):
    health: HealthState | None = None
    sensor: SensorState | None = None


class GatewayState(msgspec.Struct):
    format: int = FORMAT
    last_incident: int = 0
    intake: IntakeState | None = None
    zones: dict[str, ZoneState] = {}
    nodes: dict[str, NodeState] = {}


def write_state(state: GatewayState) -> dict[str, Any]:
    """A copy that `json.dumps` takes."""
    data: dict[str, Any] = msgspec.to_builtins(state, str_keys=True)
    return data


def read_state(data: object) -> GatewayState:
    """Raises ValueError with the reason."""
    version = data.get("format") if isinstance(data, dict) else None
    if version != FORMAT:
        raise ValueError(
            f"the gateway's state has format {version}, and this release reads {FORMAT}"
        )
    try:
        return msgspec.convert(data, GatewayState, str_keys=True)
    except msgspec.ValidationError as error:
        raise ValueError(f"the gateway's state is damaged: {error}") from None
