"""Tell a build system which files a policy depends on."""

import os
import re
from pathlib import Path

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import write_bytes
from ehwsn_deploy.network import Network


def write_depfile(path: Path, policy_file: Path, network: Network) -> None:
    """A rule in the syntax that make, Ninja and CMake read, with the target spelt as given."""
    inputs = [_escape(file.absolute()) for file in (network.path, *network.measured_files)]
    # CMake reads no comments here, so this opening is what marks the file as ours.
    opening = f"{_escape(policy_file)}: \\\n   "
    # Empty rules, so that a file which the network has stopped using may be deleted.
    text = opening + " ".join(inputs) + "\n" + "".join(f"\n{name}:\n" for name in inputs)
    write_bytes(path, os.fsencode(text), marker=os.fsencode(opening))


def _escape(path: Path) -> str:
    name = path.as_posix()
    if re.search(r"[\n\r\t;|=%\\]", name):
        raise InputError(f"{name!r} cannot stand in a rule for make; rename it or omit --depfile")
    drive = len(path.drive)
    return name[:drive] + re.sub(r"([ #:])", r"\\\1", name[drive:]).replace("$", "$$")
