"""Brings a policy of an earlier format up to date, once, when it is loaded.

Nothing here touches a table or a fingerprint, so the nodes that were flashed from the policy
still match it. All other code sees only the newest format.
"""

import itertools
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

from ehwsn_deploy.policy.analog import Policy
from ehwsn_deploy.policy.packet import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.schema import validate

FORMAT = 4
"""The newest that this release reads. It writes this for the packet link, and 2 for the analog."""

_Json = dict[str, Any]


def read_policy(data: _Json, source: object) -> Policy | PacketPolicy:
    """The policy in a file's JSON, whatever its format. Errors start with `source`."""
    if data.get("link") != "packet":  # Format 2 only added optional keys to format 1.
        return validate(Policy, data | {"format": 2} if data["format"] == 1 else data, source)
    if data["format"] not in (2, 3):
        return validate(PacketPolicy, data, source)

    # Before format 4, the window of every zone was the length of the event.
    window = {"window_s": data.get("event_s") or data.get("slot_s")}
    newer = data | {"format": FORMAT} | _changed(data, "zones", lambda zone: zone | window)
    if data["format"] == 3:
        return validate(PacketPolicy, newer, source)
    newer |= _changed(data, "nodes", _with_blank_shares)
    policy = validate(PacketPolicy, newer, source)
    return policy.model_copy(update={"nodes": tuple(map(_with_quiet_shares, policy.nodes))})


def _changed(data: _Json, key: str, change: Callable[[_Json], _Json]) -> _Json:
    """The key with each table of its list changed. Anything else is left for validation to name."""
    if not isinstance(entries := data.get(key), list):
        return {}
    return {key: [change(entry) if isinstance(entry, dict) else entry for entry in entries]}


def _with_blank_shares(node: _Json) -> _Json:
    """So that the node can be validated before its shares are worked out from it."""
    weights = node.get("weights")
    return node | {"quiet_shares": [0] * len(weights) if isinstance(weights, list) else []}


def _with_quiet_shares(node: PacketNodePolicy) -> PacketNodePolicy:
    """Format 2 lacks `quiet_shares`. Its sensors are all Gaussian, so they can be worked out."""
    samples = NormalDist(node.sensor.offset_counts, node.sensor.noise_counts)
    edges = [-math.inf, *(threshold - 0.5 for threshold in node.grade_thresholds), math.inf]
    shares = tuple(
        (samples.cdf(high) - samples.cdf(low)) * any(rows[grade][-1] for rows in node.alpha)
        for grade, (low, high) in enumerate(itertools.pairwise(edges))
    )
    return node.model_copy(update={"quiet_shares": shares})
