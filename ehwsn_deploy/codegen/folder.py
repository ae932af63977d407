"""Bring an output folder up to date."""

from collections.abc import Sequence
from pathlib import Path

from ehwsn_deploy.codegen.layouts import render, stamp
from ehwsn_deploy.files import StrPath, write_bytes
from ehwsn_deploy.policy import Policy


def generate(
    policy: Policy,
    folder: StrPath,
    *,
    nodes: Sequence[str] | None = None,
    layout: str = "c",
    plain: bool = False,
) -> None:
    """Write what `render` gives into `folder`."""
    for path, text in render(policy, nodes=nodes, layout=layout, plain=plain).items():
        write_bytes(Path(folder, path), text.encode(), stamp(path).encode())
