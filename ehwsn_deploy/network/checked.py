"""A network file once it is checked, as far as both links have it in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.model.spec import check_distinct
from ehwsn_deploy.network.keys import Defaults, NodeKeys
from ehwsn_deploy.policy.analog_spec import Conditions
from ehwsn_deploy.policy.packet_spec import PacketConditions
from ehwsn_deploy.traces.source import Source

Keys = TypeVar("Keys", bound=NodeKeys)


@dataclass(frozen=True)
class Network:
    """A checked network file. Each node has its defaults, and every key that it needs."""

    path: Path
    conditions: Conditions | PacketConditions
    nodes: tuple[NodeKeys, ...]

    def place_of(self, name: str) -> int:
        """Where the node of that name stands in `nodes`."""
        names = [node.name for node in self.nodes]
        if name not in names:
            raise InputError(f"{self.path}: has no node {name!r}; {suggest(name, names)}")
        return names.index(name)

    @property
    def measured_files(self) -> list[Path]:
        """The files that the network depends on, beside its own."""
        values = (value for node in self.nodes for _, value in node)
        names = {name for value in values if isinstance(value, Source) for name in value.files}
        return [self.path.parent / name for name in sorted(names)]


def completed(nodes: Sequence[Keys], defaults: Defaults | None, path: Path) -> tuple[Keys, ...]:
    """The nodes with their defaults, or an InputError for the first that still lacks a key."""
    whole = tuple(node.with_defaults(defaults) for node in nodes)
    try:
        check_distinct(node.name for node in whole)
    except ValueError as error:
        raise InputError(f"{path}: node.name: {error}") from None
    for node in whole:
        try:
            node.check()
        except ValueError as error:
            raise InputError(f"{path}: node {node.name!r}: {error}") from None
    return whole
