"""Tell a build system which files a policy depends on."""

import contextlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import write_bytes
from ehwsn_deploy.network import Network

# Make and Ninja disagree on how to write these, or one of them has no way.
_AWKWARD = re.compile(r"""[\n\r\t;|\\=%'"&*?<>^`]""")
_BEYOND_MAKE = re.compile(r"[\n\r\t;|\\]")


def write_depfile(
    path: Path, policy_file: Path, network: Network, also_read: Sequence[Path] = ()
) -> None:
    """A rule in the syntax that make, Ninja and CMake read, with the target spelt as given."""
    # A policy that keeps its own tables cannot depend on itself.
    others = [file for file in also_read if file.resolve() != policy_file.resolve()]
    inputs = [_plainest(file) for file in (network.path, *network.measured_files, *others)]
    # CMake reads no comments here, so this opening is what marks the file as ours.
    opening = f"{_as_target(policy_file)}: \\\n   "
    # Empty rules, so that a file which the network has stopped using may be deleted.
    empty_rules = "".join(f"\n{_as_target(file)}:\n" for file in inputs)
    text = opening + " ".join(map(_escaped, inputs)) + "\n" + empty_rules
    write_bytes(path, os.fsencode(text), marker=os.fsencode(opening))


def _plainest(file: Path) -> Path:
    """The absolute path, unless the way from the current folder avoids an awkward name."""
    if _AWKWARD.search(file.absolute().as_posix()):
        with contextlib.suppress(ValueError):  # It is on another drive.
            return Path(os.path.relpath(file.parent.resolve()), file.name)
    return file.absolute()


def _escaped(path: Path) -> str:
    name = path.as_posix()
    if _BEYOND_MAKE.search(name):
        raise InputError(f"{name!r} cannot stand in a rule for make; rename it or omit --depfile")
    drive = len(path.drive)
    rest = re.sub(r"([ #:])", r"\\\1", name[drive:]).replace("$", "$$")
    # Make takes a line with a bare = for an assignment, but does not look inside a function.
    return name[:drive] + rest.replace("=", "$(strip =)")


def _as_target(path: Path) -> str:
    """A bare % would make the rule a pattern."""
    return _escaped(path).replace("%", r"\%")
