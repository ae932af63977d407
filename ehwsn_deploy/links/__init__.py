"""From a network file to a policy, in named stages."""

from ehwsn_deploy.links.solving import rule_policy, solve_network
from ehwsn_deploy.links.trace_making import make_slots

__all__ = ["make_slots", "rule_policy", "solve_network"]
