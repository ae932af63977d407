"""What a link's package gives the pipeline. Nothing else here asks which link a network has."""

import importlib
from typing import Any, Protocol, cast

from ehwsn_deploy.network import Network, NodeKeys
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.policy import AnyPolicy, Method, Rule
from ehwsn_deploy.policy.analog_spec import Conditions, NodeSpec
from ehwsn_deploy.policy.packet_spec import PacketConditions, PacketNodeSpec
from ehwsn_deploy.progress import Progress


class Link(Protocol):
    METHODS: tuple[Method, ...]
    RULES: tuple[Rule, ...]
    """The strongest first."""

    def node_spec(
        self, network: Network, keys: NodeKeys, measurements: Measurements
    ) -> NodeSpec | PacketNodeSpec: ...

    def solve(
        self, network: Network, measurements: Measurements, method: Method, progress: Progress
    ) -> AnyPolicy: ...

    def with_rule(self, policy: Any, rule: Rule, progress: Progress) -> AnyPolicy: ...


def link_of(conditions: Conditions | PacketConditions) -> Link:
    """Imported when it is asked for, so that a network pays only for its own link."""
    return cast(Link, importlib.import_module(f"ehwsn_deploy.{conditions.link}.link"))
