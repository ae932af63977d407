"""What the policy of a simple rule does, in words."""

import numpy as np

from ehwsn_deploy.phrases import counted
from ehwsn_deploy.policy import PacketPolicy
from ehwsn_deploy.policy.packet_table import SCORE_STEPS


def rule_setting(policy: PacketPolicy) -> str:
    node = policy.nodes[0]
    by_grade = np.array(node.alpha)[0, :, -1]
    if not by_grade.any():
        return "silence"
    threshold = node.grade_thresholds[int(np.flatnonzero(by_grade)[0]) - 1]
    sent = (
        f"every sample from {-1 - threshold} down"
        if node.falling
        else f"every sample from {threshold} up"
    )
    if node.learning:
        change = "fall" if node.falling else "rise"
        sent = f"every {change} of {threshold / SCORE_STEPS:.3g} spreads or more"
    setting = f"{node.name} sends {sent}, at radio code {node.radio[by_grade.max() - 1].code}"
    if policy.method == "graded":
        return setting
    zone = next(zone for zone in policy.zones if zone.name == node.zone)
    votes = -(-zone.threshold // max(node.weights))
    return f"{setting}, and an alarm takes {counted(votes, 'packet')}"
