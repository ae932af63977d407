"""What it means to write a policy over one whose tables may be on nodes.

What `solve` writes depends only on its inputs, never on the file that it replaces. If that file
has a table which the new policy lacks, a copy of it is kept.
"""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import is_ours, write_bytes
from ehwsn_deploy.network.shared_advice import names
from ehwsn_deploy.policy import POLICY_MARKER, AnyPolicy, PacketPolicy, load_policy


def keep_replaced(path: Path, policy: AnyPolicy) -> list[str]:
    """Before `policy` is written at `path`: keep what it would destroy, and return a warning."""
    if not is_ours(path, POLICY_MARKER):
        return []
    try:
        old = load_policy(path)
    except InputError:
        return [f"{path} held a policy that cannot be read, which is kept as {_copy(path)}"]
    if _own_tables(old) <= _own_tables(policy) and _known_tables(old) <= _known_tables(policy):
        return []
    copy = _copy(path)
    warning = f"{path} held a policy with other tables, which is kept as {copy}"
    if not (unknown := _nodes_of(_known_tables(old) - _known_tables(policy))):
        return [warning]
    warning += f". The new policy does not know the old tables of {unknown}"
    if isinstance(old, PacketPolicy) and isinstance(policy, PacketPolicy):
        return [
            f"{warning}, so its gateway will not score nodes that still run them. If any were "
            f"flashed, solve again with --keep {copy}, and add --renew-all for new tables"
        ]
    return [f"{warning}, so nodes that were flashed from this file must be flashed again"]


def next_steps(policy: AnyPolicy, old: AnyPolicy) -> Iterator[str]:
    """What is left to do at the site after `solve --keep`. A renamed node shows in both."""
    new = _nodes_of(_own_tables(policy) - _own_tables(old))
    yield f"Flash {new}, and restart the gateway" if new else "Only restart the gateway"
    staying = {node.name for node in policy.nodes}
    if gone := [node.name for node in old.nodes if node.name not in staying]:
        yield f"The gateway will no longer score {names(gone)}"
    for name, fingerprint in sorted(_known_tables(old) - _known_tables(policy)):
        if name in staying:
            yield f"The gateway will no longer score the earlier table {fingerprint} of {name}"


def _copy(path: Path) -> Path:
    """Named for its contents, so that no copy ever replaces a different one."""
    contents = path.read_bytes()
    copy = path.with_stem(f"{path.stem}.replaced-{hashlib.sha256(contents).hexdigest()[:8]}")
    write_bytes(copy, contents, POLICY_MARKER)
    return copy


def _own_tables(policy: AnyPolicy) -> set[tuple[str, str]]:
    """Each node's name and fingerprint."""
    return {(node.name, node.fingerprint) for node in policy.nodes}


def _known_tables(policy: AnyPolicy) -> set[tuple[str, str]]:
    """With the earlier tables that its gateway scores too."""
    nodes = policy.nodes if isinstance(policy, PacketPolicy) else ()
    earlier = {(node.name, t.fingerprint) for node in nodes for t in node.earlier_tables or ()}
    return _own_tables(policy) | earlier


def _nodes_of(tables: set[tuple[str, str]]) -> str:
    return names(sorted({name for name, _ in tables})) if tables else ""
