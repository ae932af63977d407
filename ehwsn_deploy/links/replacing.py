"""What it means to write a policy over one whose tables may be on nodes."""

from collections.abc import Collection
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
