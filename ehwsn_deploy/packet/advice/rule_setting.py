"""The simple rule that a policy is compared with, and its setting in words."""

import numpy as np

from ehwsn_deploy.packet.advice.own_units import OwnUnits
from ehwsn_deploy.phrases import counted, short_duration
from ehwsn_deploy.policy import PacketPolicy, Rule


def simple_rule(policy: PacketPolicy) -> Rule:
    return "trigger_and_vote" if any(node.learning for node in policy.nodes) else "graded"


def rule_setting(policy: PacketPolicy) -> str:
    node = policy.nodes[0]
    by_grade = np.array(node.alpha)[0, :, -1]
    if not by_grade.any():
        return "silence"
    threshold = node.grade_thresholds[int(np.flatnonzero(by_grade)[0]) - 1]
    units = OwnUnits(policy, node)
    sent = f"every sample from {units.text(threshold)} {'down' if node.falling else 'up'}"
    if node.learning:
        change = "fall" if node.falling else "rise"
        spreads = units.spreads(threshold)
        sent = f"every {change} of about {units.text(threshold)} ({spreads} spreads) or more"
    setting = f"{node.name} sends {sent}, at radio code {node.radio[by_grade.max() - 1].code}"
    if policy.method == "graded":
        return setting
    zone = policy.zone(node.zone)
    votes = counted(-(-zone.threshold // max(node.weights)), "packet")
    return f"{setting}, and an alarm takes {votes} within {short_duration(zone.window_s)}"
