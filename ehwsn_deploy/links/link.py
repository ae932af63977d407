"""What a link supplies, and the one place that chooses it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Protocol

from ehwsn_deploy.analog.link import AnalogLink
from ehwsn_deploy.network import Network
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.packet.link import PacketLink
from ehwsn_deploy.policy import AnyPolicy, Method, Rule
from ehwsn_deploy.policy.analog_spec import FALSE_ALARM, Conditions
from ehwsn_deploy.policy.packet_spec import PacketConditions
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.schema import Record

if TYPE_CHECKING:
    from ehwsn_deploy.model.draw import SlotSource
    from ehwsn_deploy.network.measurements import Measurements
    from ehwsn_deploy.network.scales import Scale
    from ehwsn_deploy.results.page import LinkPage
    from ehwsn_deploy.results.simulation import Request, Simulation


class Link(Protocol):
    """Each method is handed only a network, policy or simulation of this link."""

    NAME: ClassVar[str]
    FILE: ClassVar[type[Record]]
    """The keys of its network files."""
    METHODS: ClassVar[tuple[Method, ...]]
    RULES: ClassVar[tuple[Rule, ...]]
    """Its simple rules, with the strongest first."""

    @property
    def detection_by_chance(self) -> float:
        """The P_D of a network whose nodes never send."""

    def check(
        self, tables: Mapping[str, object], path: Path, misplaced: Callable[[str], str | None]
    ) -> Network:
        """The network of a file's tables. `misplaced` explains the keys of other links."""

    def why_not(self, key: str, owner: str) -> str:
        """What to tell a user who writes a key that only the link `owner` has."""

    def slot_source(self, network: Network, place: int, measurements: Measurements) -> SlotSource:
        """What makes up the slots of the node at that place in the network."""

    def solve(
        self,
        network: Network,
        measurements: Measurements,
        options: SolveOptions,
        progress: Progress,
    ) -> tuple[AnyPolicy, Simulation | None]:
        """The tables of a network, and their simulation by default if solving has made it."""

    def simple_rule(self, policy: AnyPolicy) -> Rule:
        """The rule that this policy's tables are compared with."""

    def with_rule(self, policy: AnyPolicy, rule: Rule, progress: Progress) -> AnyPolicy:
        """The same nodes under a simple rule, at its best setting."""

    def rule_setting(self, policy: AnyPolicy) -> str:
        """In words, what the policy of a simple rule does."""

    def simulate(self, policy: AnyPolicy, request: Request, progress: Progress) -> Simulation:
        """Run every node slot by slot, with the fusion centre or the gateway."""

    def slot_doubts(self, network: Network) -> list[str]:
        """What in the network would mislead a comparison of slot lengths."""

    def solver_noise(self, network: Network) -> float:
        """By how much P_D can differ between the tables of networks that are nearly this one."""

    def off_share_bound(self, network: Network, measurements: Measurements) -> float | None:
        """About the most that `solve` would leave a node off, if that can be told without it."""

    def staying_on(self, network: Network, off_share: float) -> tuple[Network, str]:
        """The network whose tables may add no more outages than this, and any key that takes."""

    def battery_scale(self, network: Network) -> Scale:
        """The stores that `size` may try."""

    def page(
        self, policy: AnyPolicy, run: Simulation, request: Request, progress: Progress
    ) -> LinkPage:
        """The link's own part of the report. `request` is how the run was made."""


def links(false_alarm: float = FALSE_ALARM) -> dict[str, Link]:
    """Every link by its name, with the default first. `false_alarm` is that of `simulate`."""
    every: list[Link] = [AnalogLink(false_alarm), PacketLink(false_alarm)]
    return {link.NAME: link for link in every}


def link_of(conditions: Conditions | PacketConditions, false_alarm: float = FALSE_ALARM) -> Link:
    """The link of a policy, or of a network's conditions."""
    return links(false_alarm)[conditions.link]
