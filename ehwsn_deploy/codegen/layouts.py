"""Which files each output format has."""

from collections.abc import Sequence
from typing import Literal, get_args

from ehwsn_deploy.codegen.packing import pack
from ehwsn_deploy.codegen.source import fill, node_files, stamp
from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.resources import FIRMWARE
from ehwsn_deploy.version import __version__

Layout = Literal["c", "arduino", "cmake"]

_AGENT_FOLDER = "hil_agent/"
_ARDUINO_SOURCES = "src/"
_SKETCHES = ("SensorNode", "HilAgent")

SUBFOLDERS = ("", _AGENT_FOLDER, _ARDUINO_SOURCES, *(f"examples/{name}/" for name in _SKETCHES))
"""Every place in an output folder where some format puts a file."""


def render(
    policy: Policy,
    *,
    nodes: Sequence[str] | None = None,
    layout: Layout = "c",
    plain: bool = False,
    agent: bool = False,
) -> dict[str, str]:
    """The text of each file, by its path within the output folder.

    `plain` keeps the tables unpacked. `agent` adds the HIL agent, which `arduino` always has.
    """
    if layout not in get_args(Layout):
        raise InputError(f"there is no format {layout!r}; {suggest(layout, get_args(Layout))}")
    chosen = policy.nodes if nodes is None else [policy.node(name) for name in dict.fromkeys(nodes)]
    if not chosen:
        raise InputError("no node was chosen; name at least one")

    sources = _ARDUINO_SOURCES if layout == "arduino" else ""
    files = {f"{sources}ehwsn.h": fill("c/ehwsn.h", f"{sources}ehwsn.h")}
    for node in chosen:
        files |= node_files(policy, node, pack(node, node.alpha, plain=plain), sources)
    if agent or layout == "arduino":
        files |= _agent_files(sources or _AGENT_FOLDER)

    names = [node.name for node in chosen]
    if layout == "cmake":
        path = "CMakeLists.txt"
        agent_sources = [p for p in files if p.startswith(_AGENT_FOLDER) and p.endswith(".c")]
        files[path] = fill(f"cmake/{path}", path, names=sorted(names), agent=agent_sources)
    if layout == "arduino":
        # Two libraries in one sketchbook need two names.
        library = f"ehwsn_{names[0]}" if len(names) == 1 else "ehwsn"
        for path in ("library.properties", "library.json"):
            files[path] = fill(f"arduino/{path}", path, library=library, version=__version__)
        for sketch in _SKETCHES:
            path = f"examples/{sketch}/{sketch}.ino"
            files[path] = fill(f"arduino/{sketch}.ino", path, conditions=policy, node=chosen[0])
    return files


def _agent_files(prefix: str) -> dict[str, str]:
    """The agent without its stand-alone `main`."""
    return {
        prefix + file.name: f"/* {stamp(prefix + file.name)} */\n\n{file.read_text('utf-8')}"
        for file in sorted((FIRMWARE / "agent").glob("*.[ch]"))
        if file.name != "main.c"
    }
