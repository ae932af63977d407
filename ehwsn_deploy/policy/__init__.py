"""The policy: every node's table and constants, and the file that holds them."""

from ehwsn_deploy.policy.analog import NodePolicy, Policy, node_policy
from ehwsn_deploy.policy.common import Method, Rule, Table
from ehwsn_deploy.policy.file import (
    POLICY_MARKER,
    AnyNodePolicy,
    AnyPolicy,
    load_policy,
    save_policy,
)
from ehwsn_deploy.policy.packet import PacketNodePolicy, PacketPolicy, Zone, packet_node_policy
from ehwsn_deploy.policy.packet_table import PacketTable

__all__ = [
    "POLICY_MARKER",
    "AnyNodePolicy",
    "AnyPolicy",
    "Method",
    "NodePolicy",
    "PacketNodePolicy",
    "PacketPolicy",
    "PacketTable",
    "Policy",
    "Rule",
    "Table",
    "Zone",
    "load_policy",
    "node_policy",
    "packet_node_policy",
    "save_policy",
]
