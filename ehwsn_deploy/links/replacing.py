"""What it means to write a policy over one whose tables may be on nodes."""

from collections.abc import Collection, Iterator
from pathlib import Path

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.links.link import link_of
from ehwsn_deploy.network.shared_advice import names
from ehwsn_deploy.policy import AnyPolicy, load_policy


def replacing(
    path: Path, policy: AnyPolicy, expected: Collection[str] = ()
) -> tuple[AnyPolicy, list[str]]:
    """The policy to write at `path`, and a warning if tables change beyond the `expected` nodes."""
    try:
        old = load_policy(path)
    except InputError:
        return policy, []
    flashed = {node.name: node.fingerprint for node in old.nodes if node.name not in expected}
    changed = [n.name for n in policy.nodes if flashed.get(n.name, n.fingerprint) != n.fingerprint]
    successor = link_of(policy).succeeding(policy, old)
    if not changed:
        return successor, []
    warning = (
        f"{path}: the tables of {names(changed)} have changed, and so have their fingerprints; "
        "nodes that were flashed from this file must be flashed again"
    )
    if successor != policy:
        warning += (
            ", and until then the gateway scores their old tables too. To leave flashed nodes as "
            "they are, solve with --keep and a copy of the old file"
        )
    return successor, [warning]


def next_steps(policy: AnyPolicy, old: AnyPolicy) -> Iterator[str]:
    """What is left to do at the site after `solve --keep`. A renamed node shows in both."""
    before, after = ({n.name: n.fingerprint for n in each.nodes} for each in (old, policy))
    new = [name for name, fingerprint in after.items() if before.get(name) != fingerprint]
    yield f"Flash {names(new)}, and restart the gateway" if new else "Only restart the gateway"
    if gone := [name for name in before if name not in after]:
        yield f"The gateway will no longer score {names(gone)}"
