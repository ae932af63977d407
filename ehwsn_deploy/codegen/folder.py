"""Bring an output folder up to date, touching only files that bear our stamp."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ehwsn_deploy.codegen.layouts import SUBFOLDERS, Layout, render
from ehwsn_deploy.codegen.templating import stamp
from ehwsn_deploy.errors import CheckError
from ehwsn_deploy.files import StrPath, check_replaceable, is_ours, remove_drafts, write_together
from ehwsn_deploy.policy import AnyPolicy
from ehwsn_deploy.progress import Progress, quiet

_MOST_LISTED = 10


class Changes(NamedTuple):
    """What `generate` did, by path within the folder."""

    written: list[str]
    removed: list[str]


def generate(
    policy: AnyPolicy,
    folder: StrPath,
    *,
    nodes: Sequence[str] | None = None,
    name: str | None = None,
    layout: Layout = "c",
    plain: bool = False,
    agent: bool = False,
    check: bool = False,
    progress: Progress = quiet,
) -> Changes:
    """Make `folder` hold what `render` gives, and none of our other files.

    Nodes of the policy that the folder already holds stay, and are kept up to date.
    With `name`, it holds only the table that `nodes` share, under that name.
    With `check`, write nothing, and raise CheckError if anything would change.
    """
    folder = Path(folder)
    ours = _our_files(folder)
    if nodes is not None and name is None:
        held = {Path(path).stem for path in ours}
        nodes = [*nodes, *(node.name for node in policy.nodes if f"ehwsn_{node.name}" in held)]
    files = render(
        policy, nodes=nodes, name=name, layout=layout, plain=plain, agent=agent, progress=progress
    )
    changes = Changes(
        written=[path for path, text in files.items() if not _holds(folder / path, text)],
        removed=[path for path in ours if path not in files],
    )
    if not check:
        _apply(folder, {path: files[path] for path in changes.written}, changes.removed)
    elif changes.written or changes.removed:
        raise CheckError(_staleness(folder, changes))
    return changes


def _our_files(folder: Path) -> list[str]:
    """A stamp names its file, so a user's copy under another name or in a subfolder is theirs."""
    found = []
    for subfolder in SUBFOLDERS:
        for file in (folder / subfolder).glob("*"):
            path = file.relative_to(folder).as_posix()
            with contextlib.suppress(PermissionError):
                if path.isascii() and not file.is_symlink() and is_ours(file, _marker(path)):
                    found.append(path)
    return sorted(found)


def _marker(path: str) -> bytes:
    return stamp(path).encode()


def _holds(file: Path, text: str) -> bool:
    """Git may have checked the file out with CRLF, which does not make it stale."""
    if not file.is_file() or file.stat().st_size > 2 * len(text):
        return False
    return file.read_bytes().replace(b"\r\n", b"\n") == text.encode()


def _staleness(folder: Path, changes: Changes) -> str:
    faults = [
        f"{path} {'differs' if (folder / path).exists() else 'is missing'}"
        for path in changes.written
    ] + [f"{path} is left over" for path in changes.removed]
    if len(faults) > _MOST_LISTED:
        faults[_MOST_LISTED:] = [f"and {len(faults) - _MOST_LISTED} more"]
    heading = f"{folder} is stale; run the same command without --check"
    return "\n  ".join([heading, *faults])


def _apply(folder: Path, files: Mapping[str, str], left_over: Sequence[str]) -> None:
    for path in files:
        check_replaceable(folder / path, _marker(path))
    write_together({folder / path: text.encode() for path, text in files.items()})
    for path in left_over:
        _remove(folder, Path(path))
    for subfolder in SUBFOLDERS:
        remove_drafts(folder / subfolder)


def _remove(folder: Path, path: Path) -> None:
    (folder / path).unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # A subfolder that holds anything else stays.
        for subfolder in path.parents[:-1]:
            (folder / subfolder).rmdir()
