"""The packet link's way to a policy.

keys → `specs` → the chain's start and bound → a plan for each zone, in the field → `assembly`
"""

from ehwsn_deploy.packet.specs import node_spec
from ehwsn_deploy.packet.stages import METHODS, RULES, solve, with_rule

__all__ = ["METHODS", "RULES", "node_spec", "solve", "with_rule"]
