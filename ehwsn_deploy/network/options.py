"""How a network is to be solved, beyond what its file says."""

from pathlib import Path
from typing import NamedTuple

from ehwsn_deploy.policy import AnyPolicy, Method, Rule


class SolveOptions(NamedTuple):
    """The analog link has a use for `method` alone."""

    method: Method = "optimal"
    keep: AnyPolicy | None = None
    """The policy whose tables are on the nodes already."""
    renew: frozenset[str] = frozenset()
    """Nodes of `keep` that get new tables all the same."""
    quick: bool = False
    """A shorter search and simulation, and no advice, for where poorer tables will do."""
    is_trial: bool = False
    """One of a study's many solves, which needs no second search for what staying on costs."""
    uplinks: tuple[Path, ...] = ()
    """Logs of the kept nodes' traffic, on which to place the gateway's settings."""
    leave_out: tuple[str, ...] = ()
    """Their real events, as START/END in ISO 8601."""
    rule: Rule | None = None
    """A simple rule to solve for, in the place of the method's tables."""
