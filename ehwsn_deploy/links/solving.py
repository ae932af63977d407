"""Solve a network, whatever its link."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.links.link import link_of
from ehwsn_deploy.links.loading import load_network
from ehwsn_deploy.model.threads import one_thread
from ehwsn_deploy.network import Network
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.packet.link import PacketLink
from ehwsn_deploy.policy import AnyPolicy, Method, Rule
from ehwsn_deploy.progress import Progress, quiet

if TYPE_CHECKING:
    from ehwsn_deploy.results.simulation import Simulation


def solve_network(
    network: Network | StrPath,
    *,
    method: Method | Rule = "optimal",
    keep: AnyPolicy | None = None,
    renew: Iterable[str] = (),
    uplinks: StrPath | Iterable[StrPath] = (),
    leave_out: Iterable[str] = (),
    progress: Progress = quiet,
) -> AnyPolicy:
    """The tables of a network or a network file. `progress` is told what is going on.

    On the packet link, `method` may also name a simple rule, such as "trigger_and_vote".

    Each node that the packet policy `keep` has keeps its table, unless it is named in `renew`.
    With `uplinks`, which are logs of those nodes, the gateway's settings are placed on the site's
    own traffic. `leave_out` has the times of real events in them, each as START/END in ISO 8601.
    """
    known = (*get_args(Method), *PacketLink.RULES)
    if method not in known:
        raise InputError(f"there is no method {method!r}; {suggest(method, known)}")
    if not isinstance(network, Network):
        network = load_network(network)
    logs = tuple(map(Path, [uplinks] if isinstance(uplinks, str | PathLike) else uplinks))
    options = SolveOptions(
        keep=keep, renew=frozenset(renew), uplinks=logs, leave_out=tuple(leave_out)
    )
    if method == "optimal" or method == "published":
        options = options._replace(method=method)
    else:
        options = options._replace(rule=method)
    if logs and keep is None:
        raise InputError("--uplinks needs --keep, with the packet policy that the nodes run")
    if options.leave_out and not logs:
        raise InputError("--leave-out is for the times of a log; give it as --uplinks")
    return solve_again(network, Measurements(network, progress), options, progress)


def solve_again(
    network: Network, measurements: Measurements, options: SolveOptions, progress: Progress
) -> AnyPolicy:
    """Solve with files that were read before, for searches that solve one network many times."""
    return solve_with_run(network, measurements, options, progress)[0]


def solve_with_run(
    network: Network, measurements: Measurements, options: SolveOptions, progress: Progress
) -> "tuple[AnyPolicy, Simulation | None]":
    """`solve_again`, with what `simulate` gives by default if solving has worked that out."""
    link = link_of(network.conditions)
    if options.method not in link.METHODS or options.rule not in (None, *link.RULES):
        raise InputError(
            f"{network.path}: the {options.rule or options.method} method is not for the "
            f"{link.NAME} link; leave it out"
        )
    with one_thread():
        policy, run = link.solve(network, measurements, options, progress)
    warnings = (*policy.warnings, *measurements.doubts())
    notes = (*measurements.notes, *(policy.notes or ()))
    return policy.model_copy(update={"warnings": warnings, "notes": notes or None}), run


def rule_policy(policy: AnyPolicy, rule: Rule, progress: Progress = quiet) -> AnyPolicy:
    """The same nodes under a simple rule, at its best setting within the same budget."""
    link = link_of(policy)
    if rule not in link.RULES:
        raise InputError(
            f"the {policy.link} link has no rule {rule!r}; {suggest(rule, link.RULES)}"
        )
    with one_thread():
        return link.with_rule(policy, rule, progress)
