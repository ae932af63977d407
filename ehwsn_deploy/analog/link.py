"""The analog link as the rest of the package sees it. `links.link.Link` describes each method.

NumPy and Numba are imported inside the methods, so that reading a network file stays quick.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from ehwsn_deploy.analog.keys import AnalogFile, AnalogNetwork
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.network import Network
from ehwsn_deploy.network.checked import completed
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.policy import AnyPolicy, Method, Policy, Rule
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.schema import Record, validate

if TYPE_CHECKING:
    from ehwsn_deploy.model.draw import SlotSource
    from ehwsn_deploy.network.measurements import Measurements
    from ehwsn_deploy.network.scales import Scale
    from ehwsn_deploy.results.page import LinkPage
    from ehwsn_deploy.results.simulation import Request, Simulation


@dataclass(frozen=True)
class AnalogLink:
    """Nodes send an amplitude, and a fusion centre decides in every slot."""

    NAME: ClassVar[str] = "analog"
    FILE: ClassVar[type[Record]] = AnalogFile
    METHODS: ClassVar[tuple[Method, ...]] = ("optimal", "published")
    RULES: ClassVar[tuple[Rule, ...]] = ("fixed", "everything")

    false_alarm: float
    """The chance of a false alarm in a slot, to which the fusion centre is set."""

    @property
    def detection_by_chance(self) -> float:
        return self.false_alarm

    def check(
        self, tables: Mapping[str, object], path: Path, misplaced: Callable[[str], str | None]
    ) -> AnalogNetwork:
        file = validate(AnalogFile, tables, path, misplaced)
        return AnalogNetwork(path, file.network, completed(file.node, file.defaults, path))

    def why_not(self, key: str, owner: str) -> str:
        return f'{key}: it is for link = "{owner}"; set that in [network], or remove the key'

    def slot_source(self, network: Network, place: int, measurements: Measurements) -> SlotSource:
        from ehwsn_deploy.analog.specs import node_spec
        from ehwsn_deploy.model.draw import SlotSource, draw_slots

        assert isinstance(network, AnalogNetwork)
        node = node_spec(network, network.nodes[place], measurements)
        return SlotSource(functools.partial(draw_slots, network.conditions, node))

    def solve(
        self,
        network: Network,
        measurements: Measurements,
        options: SolveOptions,
        progress: Progress,
    ) -> tuple[Policy, None]:
        from ehwsn_deploy.analog.stages import solve

        assert isinstance(network, AnalogNetwork)
        if options.keep:
            raise InputError(
                f"{network.path}: only a packet network can keep tables; leave that out"
            )
        return solve(network, measurements, options.method, progress), None

    def simple_rule(self, policy: AnyPolicy) -> Rule:
        return self.RULES[0]

    def with_rule(self, policy: AnyPolicy, rule: Rule, progress: Progress) -> Policy:
        from ehwsn_deploy.analog.stages import with_rule

        assert isinstance(policy, Policy)
        return with_rule(policy, rule, progress)

    def rule_setting(self, policy: AnyPolicy) -> str:
        from ehwsn_deploy.analog.simulation.run import rule_setting

        assert isinstance(policy, Policy)
        return rule_setting(policy)

    def simulate(self, policy: AnyPolicy, request: Request, progress: Progress) -> Simulation:
        from ehwsn_deploy.analog.simulation.run import run

        assert isinstance(policy, Policy)
        return run(policy, request, self.false_alarm, progress)

    def slot_doubts(self, network: Network) -> list[str]:
        return [
            "P_D and P_F are those of one slot on the analog link, so they do not tell which slot "
            "length detects more in an hour"
        ]

    def solver_noise(self, network: Network) -> float:
        return 0

    def off_share_bound(self, network: Network, measurements: Measurements) -> None:
        return None

    def staying_on(self, network: Network, off_share: float) -> tuple[Network, str]:
        return network, ""

    def battery_scale(self, network: Network) -> Scale:
        from ehwsn_deploy.analog.battery_scale import battery_scale

        assert isinstance(network, AnalogNetwork)
        return battery_scale(network)

    def page(
        self, policy: AnyPolicy, run: Simulation, request: Request, progress: Progress
    ) -> LinkPage:
        from ehwsn_deploy.analog.charts import page
        from ehwsn_deploy.analog.simulation.run import AnalogSimulation

        assert isinstance(policy, Policy)
        assert isinstance(run, AnalogSimulation)
        return page(policy, run, progress)
