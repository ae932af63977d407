"""The packet link as the rest of the package sees it. `links.link.Link` describes each method.

NumPy and Numba are imported inside the methods, so that reading a network file stays quick.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.network import Network
from ehwsn_deploy.network.checked import completed
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.packet.description.keys import INSTEAD, PacketFile, PacketNetwork
from ehwsn_deploy.policy import AnyPolicy, Method, PacketPolicy, Rule
from ehwsn_deploy.policy.analog_spec import FALSE_ALARM
from ehwsn_deploy.policy.packet_spec import DEFAULT_ZONE
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.schema import Record, validate

if TYPE_CHECKING:
    from ehwsn_deploy.model.draw import SlotSource
    from ehwsn_deploy.network.measurements import Measurements
    from ehwsn_deploy.network.scales import Scale
    from ehwsn_deploy.results.page import LinkPage
    from ehwsn_deploy.results.simulation import Request, Simulation


@dataclass(frozen=True)
class PacketLink:
    """Nodes send packets, and a gateway raises an alarm when a zone's reports add up."""

    NAME: ClassVar[str] = "packet"
    FILE: ClassVar[type[Record]] = PacketFile
    METHODS: ClassVar[tuple[Method, ...]] = ("optimal",)
    RULES: ClassVar[tuple[Rule, ...]] = ("graded", "yes_no", "trigger_and_vote")

    false_alarm: float
    """What the caller gave for the analog link's setting, which `simulate` refuses."""

    @property
    def detection_by_chance(self) -> float:
        return 0

    def check(
        self, tables: Mapping[str, object], path: Path, misplaced: Callable[[str], str | None]
    ) -> PacketNetwork:
        file = validate(PacketFile, tables, path, misplaced)
        nodes = completed(file.node, file.defaults, path)
        return PacketNetwork(path, file.network, nodes, file.network.events)

    def why_not(self, key: str, owner: str) -> str:
        reason = INSTEAD.get(key, f'it is for link = "{owner}"')
        return f"{key}: a packet network has no use for it: {reason}; remove it"

    def slot_source(self, network: Network, place: int, measurements: Measurements) -> SlotSource:
        from ehwsn_deploy.model.draw import SlotSource
        from ehwsn_deploy.packet.description.events import real_events
        from ehwsn_deploy.packet.description.specs import node_spec
        from ehwsn_deploy.packet.description.usual_event import with_usual_event
        from ehwsn_deploy.packet.simulation.made_up_samples import logged_samples, made_up_slots

        assert isinstance(network, PacketNetwork)
        network = with_usual_event(network, real_events(network, measurements), measurements)
        node = node_spec(network, network.nodes[place], measurements)
        zone = [keys.name for keys in network.nodes if (keys.zone or DEFAULT_ZONE) == node.zone]
        log = logged_samples(node, measurements.sensor_records)
        draw = functools.partial(made_up_slots, network.conditions, node, zone, log)
        return SlotSource(draw, 0 if log is None else len(log))

    def solve(
        self,
        network: Network,
        measurements: Measurements,
        options: SolveOptions,
        progress: Progress,
    ) -> tuple[PacketPolicy, Simulation]:
        from ehwsn_deploy.packet.advice.outcome import outcome_of
        from ehwsn_deploy.packet.stages import solve

        assert isinstance(network, PacketNetwork)
        policy, figures = solve(network, measurements, options, progress)
        return policy, outcome_of(policy, figures)

    def simple_rule(self, policy: AnyPolicy) -> Rule:
        from ehwsn_deploy.packet.advice.rule_setting import simple_rule

        assert isinstance(policy, PacketPolicy)
        return simple_rule(policy)

    def with_rule(self, policy: AnyPolicy, rule: Rule, progress: Progress) -> PacketPolicy:
        from ehwsn_deploy.packet.stages import with_rule

        assert isinstance(policy, PacketPolicy)
        return with_rule(policy, rule, progress)

    def rule_setting(self, policy: AnyPolicy) -> str:
        from ehwsn_deploy.packet.advice.rule_setting import rule_setting

        assert isinstance(policy, PacketPolicy)
        return rule_setting(policy)

    def simulate(self, policy: AnyPolicy, request: Request, progress: Progress) -> Simulation:
        from ehwsn_deploy.packet.advice.outcome import simulate

        assert isinstance(policy, PacketPolicy)
        if self.false_alarm != FALSE_ALARM:
            raise InputError(
                "a packet network has no false-alarm probability; set false_alarms_per_day in the "
                "network file, and solve again"
            )
        return simulate(policy, request, progress)

    def slot_doubts(self, network: Network) -> list[str]:
        assert isinstance(network, PacketNetwork)
        doubts = []
        if any(node.sample_j is None for node in network.nodes):
            doubts.append(
                "without sample_j a sample costs nothing, which flatters short slots; give its "
                "energy there, and leave it out of idle_power_w"
            )
        if network.conditions.event_s is None and not network.events:
            doubts.append("without event_s an event lasts one slot, however long; set event_s")
        return doubts

    def solver_noise(self, network: Network) -> float:
        """Along a log, a threshold rests on a few peaks, and each table meets other ones."""
        assert isinstance(network, PacketNetwork)
        return 0.03 if any(node.sensor for node in network.nodes) else 0.01

    def off_share_bound(self, network: Network, measurements: Measurements) -> float:
        from ehwsn_deploy.packet.solver.lifetime import silent_off_share
        from ehwsn_deploy.packet.stages import described_site

        assert isinstance(network, PacketNetwork)
        site, _ = described_site(network, measurements, SolveOptions())
        return silent_off_share(site) + network.conditions.max_off_share

    def staying_on(self, network: Network, off_share: float) -> tuple[Network, str]:
        assert isinstance(network, PacketNetwork)
        if network.conditions.max_off_share <= off_share:
            return network, ""
        conditions = network.conditions.model_copy(update={"max_off_share": off_share})
        return replace(network, conditions=conditions), f"max_off_share = {off_share:g}"

    def battery_scale(self, network: Network) -> Scale:
        from ehwsn_deploy.packet.description.battery_scale import battery_scale

        assert isinstance(network, PacketNetwork)
        return battery_scale(network)

    def page(
        self, policy: AnyPolicy, run: Simulation, request: Request, progress: Progress
    ) -> LinkPage:
        from ehwsn_deploy.packet.advice.charts import page
        from ehwsn_deploy.packet.advice.outcome import PacketSimulation

        assert isinstance(policy, PacketPolicy)
        assert isinstance(run, PacketSimulation)
        return page(policy, run, request, progress)
