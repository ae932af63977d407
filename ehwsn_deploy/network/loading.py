"""Read a network file, and give each node its defaults."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from ehwsn_deploy import limits
from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.model.spec import check_distinct
from ehwsn_deploy.network import link_keys
from ehwsn_deploy.network.keys import RIVALS, Defaults, NodeKeys
from ehwsn_deploy.policy.analog_spec import Conditions
from ehwsn_deploy.policy.packet_spec import PacketConditions
from ehwsn_deploy.schema import Record, read_toml, validate
from ehwsn_deploy.traces.source import Source


def _by_link(table: Any) -> str:
    link = table.get("link") if isinstance(table, dict) else getattr(table, "link", None)
    return "<packet>" if link == "packet" else "<analog>"


class NetworkFile(Record):
    """A network of energy-harvesting sensor nodes, for ehwsn-deploy."""

    network: Annotated[
        Annotated[Conditions, Tag("<analog>")] | Annotated[PacketConditions, Tag("<packet>")],
        Discriminator(_by_link),
    ]
    defaults: Defaults | None = None
    node: tuple[NodeKeys, ...] = Field(min_length=1, max_length=limits.MAX_NODES)


@dataclass(frozen=True)
class Network:
    """A checked network file. Each node has its defaults, and every key that it needs."""

    path: Path
    conditions: Conditions | PacketConditions
    nodes: tuple[NodeKeys, ...]

    def node(self, name: str) -> NodeKeys:
        """The node of that name."""
        by_name = {node.name: node for node in self.nodes}
        if name not in by_name:
            raise InputError(f"{self.path}: has no node {name!r}; {suggest(name, by_name)}")
        return by_name[name]

    @property
    def measured_files(self) -> list[Path]:
        """The files that the network depends on, beside its own."""
        sources = (part for node in self.nodes for part in (node.harvest, node.channel))
        names = {name for source in sources if isinstance(source, Source) for name in source.files}
        return [self.path.parent / name for name in sorted(names)]


def load_network(path: StrPath) -> Network:
    """Read and check a network file. Measured files are opened only when it is solved."""
    return parse_network(read_toml(Path(path)), Path(path))


def parse_network(tables: dict[str, Any], path: Path) -> Network:
    """Check the tables of a network file, read from or meant for `path`."""
    try:
        link_keys.check_network(tables.get("network"))
    except ValueError as error:
        raise InputError(f"{path}: network: {error}") from None
    file = validate(NetworkFile, tables, path)
    nodes = tuple(_with_defaults(node, file.defaults or Defaults()) for node in file.node)
    try:
        check_distinct(node.name for node in nodes)
    except ValueError as error:
        raise InputError(f"{path}: node.name: {error}") from None
    for node in nodes:
        try:
            link_keys.check_node(file.network.link, node)
        except ValueError as error:
            raise InputError(f"{path}: node {node.name!r}: {error}") from None
    return Network(path, file.network, nodes)


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a network file, for editors."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | NetworkFile.model_json_schema()


def _with_defaults(node: NodeKeys, defaults: Defaults) -> NodeKeys:
    """A node's own key also sets aside a default that says the same in another way."""
    own = node.model_fields_set
    taken = own.union(*(pair for pair in RIVALS if not own.isdisjoint(pair)))
    if "detection" in own:
        taken |= {"noise_counts", "offset_counts"}
    missing = defaults.model_fields_set - taken
    return node.model_copy(update={key: getattr(defaults, key) for key in missing})
