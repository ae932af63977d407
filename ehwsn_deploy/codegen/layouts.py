"""Which files each output format has."""

from collections.abc import Iterator, Sequence
from typing import Literal, get_args

from ehwsn_deploy.codegen import analog, packet
from ehwsn_deploy.codegen.arrays import NodeCode
from ehwsn_deploy.codegen.templating import fill, fill_for_node, node_files, stamp
from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.model.spec import Name
from ehwsn_deploy.policy import AnyNodePolicy, AnyPolicy, PacketNodePolicy
from ehwsn_deploy.progress import Progress, quiet, step
from ehwsn_deploy.resources import FIRMWARE
from ehwsn_deploy.schema import Record, validate
from ehwsn_deploy.version import __version__

Layout = Literal["c", "arduino", "cmake"]

_AGENT_FOLDER = "hil_agent/"
_ARDUINO_SOURCES = "src/"
_SKETCHES = {"SensorNode": "arduino/{link}/SensorNode.ino", "HilAgent": "arduino/HilAgent.ino"}
_ADAPTERS = "EhwsnUplink.h", "EhwsnRadioLib.h", "EhwsnLmic.h"

SUBFOLDERS = ("", _AGENT_FOLDER, _ARDUINO_SOURCES, *(f"examples/{name}/" for name in _SKETCHES))
"""Every place in an output folder where some format puts a file."""


class _Naming(Record):
    name: Name


def render(
    policy: AnyPolicy,
    *,
    nodes: Sequence[str] | None = None,
    name: str | None = None,
    layout: Layout = "c",
    plain: bool = False,
    agent: bool = False,
    progress: Progress = quiet,
) -> dict[str, str]:
    """The text of each file, by its path within the output folder.

    With `name`, the nodes must be alike, and their one table is written under that name.
    `plain` keeps the tables unpacked. `agent` adds the HIL agent, which `arduino` always has.
    """
    if layout not in get_args(Layout):
        raise InputError(f"there is no format {layout!r}; {suggest(layout, get_args(Layout))}")
    chosen: Sequence[AnyNodePolicy] = (
        policy.nodes if nodes is None else [policy.node(each) for each in dict.fromkeys(nodes)]
    )
    if not chosen:
        raise InputError("no node was chosen; name at least one")
    renamed = name is not None
    if name is not None:
        chosen = [_as_one(policy, chosen, name)]

    sources = _ARDUINO_SOURCES if layout == "arduino" else ""
    files = {f"{sources}ehwsn.h": fill("c/ehwsn.h", f"{sources}ehwsn.h")}
    for done, node in enumerate(chosen):
        progress(step(f"writing the C of {node.name}", done, len(chosen)))
        files |= node_files(policy, node, code_for(node, plain=plain), sources, renamed=renamed)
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
        files |= _lorawan_files(policy, chosen, renamed=renamed)
        first, code = chosen[0], code_for(chosen[0], plain=True)
        for sketch, template in _SKETCHES.items():
            path = f"examples/{sketch}/{sketch}.ino"
            files[path] = fill_for_node(
                template.format(link=code.link), path, policy, first, code, renamed=renamed
            )
    return files


def candidates(node: AnyNodePolicy) -> Iterator[NodeCode]:
    """Every way to write a node of either link, the plain array first."""
    if isinstance(node, PacketNodePolicy):
        return packet.candidates(node)
    return analog.candidates(node, node.alpha)


def code_for(node: AnyNodePolicy, *, plain: bool = False) -> NodeCode:
    """The way that takes the least flash, or with `plain` the whole table as it is."""
    options = candidates(node)
    return next(options) if plain else min(options, key=lambda code: code.avr_bytes)


def _as_one(policy: AnyPolicy, nodes: Sequence[AnyNodePolicy], name: str) -> AnyNodePolicy:
    """The node that all of these are, under another name."""
    validate(_Naming, {"name": name}, "")
    first, *others = (node.model_copy(update={"name": name}) for node in nodes)
    code = code_for(first, plain=True)

    def header(node: AnyNodePolicy) -> str:
        return fill_for_node(f"c/{code.link}/node.h", "", policy, node, code)

    # A header also holds what decides no action, such as the ADC's full scale.
    wanted = header(first)
    for node, other in zip(nodes[1:], others, strict=True):
        if other.fingerprint != first.fingerprint or header(other) != wanted:
            what = "hardware" if other.fingerprint == first.fingerprint else "tables"
            raise InputError(
                f"nodes {nodes[0].name!r} and {node.name!r} have different {what}, so they cannot "
                f"both be {name!r}; choose one with --node, and give each kind its own folder"
            )
    return first


def _lorawan_files(
    policy: AnyPolicy, nodes: Sequence[AnyNodePolicy], *, renamed: bool
) -> dict[str, str]:
    """The adapters for LoRaWAN stacks, if some node has the data rates that they need.

    They are headers, so a sketch that includes neither needs neither library.
    """
    files = {}
    for node in nodes:
        if isinstance(node, PacketNodePolicy) and None not in {r.data_rate for r in node.radio}:
            path, code = f"{_ARDUINO_SOURCES}EhwsnLoRaWAN_{node.name}.h", code_for(node, plain=True)
            files[path] = fill_for_node(
                "arduino/lorawan/node.h", path, policy, node, code, renamed=renamed
            )
    for name in _ADAPTERS if files else ():
        path = _ARDUINO_SOURCES + name
        files[path] = fill(f"arduino/lorawan/{name}", path)
    return files


def _agent_files(prefix: str) -> dict[str, str]:
    """The agent without its stand-alone `main`."""
    return {
        prefix + file.name: f"/* {stamp(prefix + file.name)} */\n\n{file.read_text('utf-8')}"
        for file in sorted((FIRMWARE / "agent").glob("*.[ch]"))
        if file.name != "main.c"
    }
