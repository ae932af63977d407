"""The policy: every node's table and constants, and the file that holds them."""

from ehwsn_deploy.policy.records import Method, NodePolicy, Policy, Table, node_policy
from ehwsn_deploy.policy.storage import POLICY_MARKER, load_policy, save_policy

__all__ = [
    "POLICY_MARKER",
    "Method",
    "NodePolicy",
    "Policy",
    "Table",
    "load_policy",
    "node_policy",
    "save_policy",
]
