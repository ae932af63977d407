"""From a network file to a policy, in named stages."""

from ehwsn_deploy.pipeline.slots import make_slots
from ehwsn_deploy.pipeline.solving import solve_network

__all__ = ["make_slots", "solve_network"]
