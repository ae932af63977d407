"""What the gateway tells."""

from typing import Any

from ehwsn_deploy.gateway.times import write_time

Event = dict[str, Any]
"""What the command writes as one line of JSON."""


def event(name: str, time: int, **details: object) -> Event:
    """An event with the two keys that all have."""
    return {"event": name, "time": write_time(time), **details}
