"""Brings a packet policy of an earlier format up to date, once, when it is loaded.

Nothing here touches a table or a fingerprint, so the nodes that were flashed from the policy
still match it. All other code sees only the newest format.
"""

import itertools
import math
from statistics import NormalDist
from typing import Any

from ehwsn_deploy.policy.packet import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.schema import validate

FORMAT = 4
"""The format that this release writes, and the newest that it reads."""


def read_packet_policy(data: dict[str, Any], source: object) -> PacketPolicy:
    """The policy in a file's JSON, whatever its format. Errors start with `source`."""
    if data["format"] not in (2, 3):
        return validate(PacketPolicy, data, source)
    policy = validate(PacketPolicy, data | {"format": FORMAT, **_with_windows(data)}, source)
    return policy.model_copy(update={"nodes": tuple(map(with_quiet_shares, policy.nodes))})


def _with_windows(data: dict[str, Any]) -> dict[str, Any]:
    """Before format 4, the window of every zone was the length of the event."""
    zones, window = data.get("zones"), {"window_s": data.get("event_s") or data.get("slot_s")}
    if not isinstance(zones, list):
        return {}  # Validation names the damage.
    return {"zones": [zone | window if isinstance(zone, dict) else zone for zone in zones]}


def with_quiet_shares(node: PacketNodePolicy) -> PacketNodePolicy:
    """Format 2 lacks `quiet_shares`. Its sensors are all Gaussian, so they can be worked out."""
    if node.quiet_shares:
        return node
    samples = NormalDist(node.sensor.offset_counts, node.sensor.noise_counts)
    edges = [-math.inf, *(threshold - 0.5 for threshold in node.grade_thresholds), math.inf]
    shares = tuple(
        (samples.cdf(high) - samples.cdf(low)) * any(rows[grade][-1] for rows in node.alpha)
        for grade, (low, high) in enumerate(itertools.pairwise(edges))
    )
    return node.model_copy(update={"quiet_shares": shares})
