"""Run a packet network and its gateway's rule."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from ehwsn_deploy.files import StrPath
from ehwsn_deploy.model.daylight import Daylight
from ehwsn_deploy.model.record import pack_record
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.model.alarm import Voices, alarm_at
from ehwsn_deploy.packet.simulation.events import Events
from ehwsn_deploy.packet.simulation.logbook import Logbook
from ehwsn_deploy.packet.simulation.trial import PacketBody, PacketTrial, Stretches
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy, Zone
from ehwsn_deploy.progress import Progress, step
from ehwsn_deploy.results.nodes import NodeOutcome, group_alike
from ehwsn_deploy.results.simulation import FalseAlarmRate, Request, Simulation, wilson
from ehwsn_deploy.results.wording import Headline
from ehwsn_deploy.traces.slotfile import read_slots

_USUAL_SLOTS, _MOST_SLOTS, _MOST_NODE_SLOTS = 2**17, 2**22, 2**23
_SLOTS_AN_EVENT = 2
"""Of the run, for each event that is played out."""
_STRETCHES, _SAMPLES = 1024, 10


@dataclass(frozen=True)
class ZoneOutcome:
    name: str
    detection_probability: float
    false_alarms_per_day: float
    events: int


@dataclass(frozen=True, kw_only=True)
class PacketSimulation(Simulation):
    """P_D is that of an event, as a mean over the zones."""

    false_alarms_per_day: float
    false_alarms_target: float
    zones: tuple[ZoneOutcome, ...]
    guessed_share: float = 0.0
    """A gateway never guesses. The key is part of what `simulate --json` promises."""

    @property
    def false_alarm_rate(self) -> FalseAlarmRate:
        return FalseAlarmRate(a_day=self.false_alarms_per_day)

    def alarm_headlines(self) -> list[Headline]:
        detail = f"a day, target {self.false_alarms_target:g}"
        return [Headline("false alarms", f"{self.false_alarms_per_day:.3g}", detail)]

    def details(self) -> Sequence[Sequence[str]]:
        rows = [
            [zone.name, f"{zone.detection_probability:.3f}", f"{zone.false_alarms_per_day:.3g}"]
            for zone in self.zones
        ]
        return [["zone", "P_D", "false alarms a day"], *rows] if rows[1:] else []


def run(policy: PacketPolicy, request: Request, progress: Progress) -> PacketSimulation:
    policy = _along(policy, request.traces or {})
    field = _Field(policy, request, progress)
    members = defaultdict(list)
    for node in policy.nodes:
        members[node.zone].append(node)
    zones = tuple(field.zone(zone, members[zone.name]) for zone in policy.zones)

    nodes = tuple(field.outcomes[node.name] for node in policy.nodes)
    kinds = [(node.kind, node.fingerprint) for node in policy.nodes]
    detection = fmean(zone.detection_probability for zone in zones)
    false_alarms = sum(zone.false_alarms_per_day for zone in zones)
    too_many = f"there are {false_alarms:.3g} false alarms a day, more than were asked for"
    return PacketSimulation(
        slots=field.stretches.run_slots,
        detection_probability=detection,
        detection_interval=wilson(detection, len(zones) * min(zone.events for zone in zones)),
        false_alarms_per_day=false_alarms,
        false_alarms_target=policy.false_alarms_per_day,
        zones=zones,
        j_divergence=sum(node.j_divergence for node in nodes),
        average_power_w=sum(node.average_power_w for node in nodes),
        nodes=nodes,
        span_s=field.span_slots * policy.slot_s,
        warnings=(too_many,) if false_alarms > policy.false_alarms_per_day else (),
        notes=("Of each trace, only the harvest is used",) if request.traces else (),
        groups=group_alike(
            kinds, nodes, [field.logbooks[node.name].history for node in policy.nodes]
        ),
    )


def rule_setting(policy: PacketPolicy) -> str:
    node = policy.nodes[0]
    by_grade = np.array(node.alpha)[0, :, -1]
    if not by_grade.any():
        return "silence"
    threshold = node.grade_thresholds[int(np.flatnonzero(by_grade)[0]) - 1]
    code = node.radio[by_grade.max() - 1].code
    return f"{node.name} sends every sample from {threshold} up, at radio code {code}"


class _Field:
    """Runs the nodes a zone at a time, and keeps their logbooks."""

    def __init__(self, policy: PacketPolicy, request: Request, progress: Progress) -> None:
        self._policy, self._progress = policy, progress
        self._rng = np.random.default_rng(request.seed)
        self._daylight = Daylight(policy.records, policy.slot_s)
        self._wanted = min(request.slots or _USUAL_SLOTS, _MOST_SLOTS)
        slots = (
            self._wanted
            if request.slots
            else min(self._wanted, _MOST_NODE_SLOTS // len(policy.nodes))
        )
        passes = -(-slots // self._daylight.pass_slots)
        self.stretches = Stretches(self._daylight, policy.slot_s, passes, _STRETCHES, _SAMPLES)
        self.span_slots = self._daylight.slots or self.stretches.run_slots
        self.outcomes: dict[str, NodeOutcome] = {}
        self.logbooks: dict[str, Logbook] = {}

    def zone(self, zone: Zone, nodes: Sequence[PacketNodePolicy]) -> ZoneOutcome:
        policy, wanted = self._policy, -(-self._wanted // _SLOTS_AN_EVENT)
        (rng,) = self._rng.spawn(1)
        events = Events(policy, self.stretches.run_slots, wanted, len(nodes), rng)
        heard: dict[object, list[Voices]] = defaultdict(list)
        for node in nodes:
            self._progress(step("simulating", len(self.outcomes), len(policy.nodes)))
            heard[node.kind, node.fingerprint, node.weights].append(self._live(node, events))
        voices = [
            Voices(len(alike), alike[0].weights, *np.mean([each[2:] for each in alike], axis=0))
            for alike in heard.values()
        ]
        false_alarms = alarm_at(policy, voices, zone.threshold).false_alarms * DAY_S / policy.slot_s
        detection = events.detected(zone.threshold) / events.count
        return ZoneOutcome(zone.name, detection, false_alarms, events.count)

    def _live(self, node: PacketNodePolicy, events: Events) -> Voices:
        body = PacketBody(self._policy, node, node.grade_thresholds, node.charge_thresholds)
        trial = PacketTrial(body, self._daylight, self.stretches, self._rng)
        actions, weights = np.array(node.alpha), np.array(node.weights)
        life = trial.live(actions)
        events.hear(trial, actions, life, weights)
        logbook = Logbook(body.with_table(actions), self._policy.slot_s, self.span_slots)
        logbook.add(trial.course, life.run)
        self.logbooks[node.name] = logbook
        self.outcomes[node.name] = logbook.outcome(node.name, trial.divergence(life))
        return life.voices(body.process, weights, 1)


def _along(policy: PacketPolicy, traces: Mapping[str, StrPath]) -> PacketPolicy:
    """The policy with these nodes' harvests in place of their own."""
    harvests = {node.name: node.harvest for node in policy.nodes}
    records, places = list(policy.records or ()), dict[StrPath, int]()
    if {policy.node(name).name for name in traces} == harvests.keys():
        records = []  # Else the record that nobody uses could set the time line.
    for name, path in traces.items():
        if path not in places:
            energy_j = np.concatenate([slots.harvest_j for slots in read_slots(path)])
            places[path] = len(records)
            records.append(pack_record(str(path), energy_j, None, policy.slot_s))
        harvests[name] = harvests[name].model_copy(update={"record": places[path], "scale": 1.0})
    nodes = tuple(node.model_copy(update={"harvest": harvests[node.name]}) for node in policy.nodes)
    return policy.model_copy(update={"nodes": nodes, "records": tuple(records) or None})
