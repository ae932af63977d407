"""The policy file: JSON with one table row a line, the same bytes for the same policy."""

import json
from pathlib import Path

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import StrPath, read_text, write_bytes
from ehwsn_deploy.limits import MAX_POLICY_BYTES
from ehwsn_deploy.policy.analog import NodePolicy, Policy
from ehwsn_deploy.policy.migration import FORMAT, read_policy
from ehwsn_deploy.policy.packet import PacketNodePolicy, PacketPolicy

AnyPolicy = Policy | PacketPolicy
AnyNodePolicy = NodePolicy | PacketNodePolicy

POLICY_MARKER = b'"silent_j_divergence"'
_REMEDY = "Restore the file, or write it again with `ehwsn-deploy solve`."


def load_policy(path: StrPath) -> AnyPolicy:
    """Read a policy file and check it against its fingerprints."""
    try:
        data = json.loads(read_text(Path(path), MAX_POLICY_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a policy file, or damaged: {error}. {_REMEDY}") from None
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is not int:
        raise InputError(f"{path}: not a policy file: `format` is not a whole number. {_REMEDY}")
    if version > FORMAT:
        raise InputError(
            f"{path}: format {version} is newer than this release reads ({FORMAT}); "
            "upgrade ehwsn-deploy"
        )
    try:
        return read_policy(data, path)
    except InputError as error:
        raise InputError(f"{error}\nThe policy is damaged. {_REMEDY}") from None


def save_policy(policy: AnyPolicy, path: StrPath) -> None:
    """Write a policy file atomically. Any other kind of file at `path` is left alone."""
    data = {"format": policy.format} | policy.model_dump(exclude_none=True)
    text = f"{_layout(data)}\n".encode()
    if len(text) > MAX_POLICY_BYTES:
        raise InputError(
            f"{path}: the policy would pass the limit of {MAX_POLICY_BYTES >> 20} MiB; "
            "split the network"
        )
    write_bytes(Path(path), text, POLICY_MARKER)


def _layout(value: object, indent: str = "") -> str:
    """JSON with each row of numbers on one line, and everything else one entry a line."""
    inner = indent + "  "
    if isinstance(value, dict):
        entries = (f"{inner}{json.dumps(key)}: {_layout(v, inner)}" for key, v in value.items())
        return "{\n" + ",\n".join(entries) + f"\n{indent}}}"
    if isinstance(value, tuple) and value and not isinstance(value[0], int | float):
        return "[\n" + ",\n".join(inner + _layout(v, inner) for v in value) + f"\n{indent}]"
    return json.dumps(value)
