"""The analog link's way to a policy.

keys → `specs` → processes → the chain's tables → `judge` (the field) → `flash_limit` → `assembly`
"""

from ehwsn_deploy.analog.specs import node_spec
from ehwsn_deploy.analog.stages import METHODS, RULES, solve, with_rule

__all__ = ["METHODS", "RULES", "node_spec", "solve", "with_rule"]
