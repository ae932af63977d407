"""Run an analog network and its fusion centre."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.analog.model.divergence import mixture_j
from ehwsn_deploy.analog.model.process import Process, build_processes, transmit_options
from ehwsn_deploy.analog.simulation.fusion import FusionCentre, Threshold, check_false_alarm
from ehwsn_deploy.analog.simulation.scoreboard import BATCHES, Point, Scoreboard
from ehwsn_deploy.analog.simulation.trial import Body, Trial
from ehwsn_deploy.analog.simulation.world import World
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.daylight import Daylight
from ehwsn_deploy.model.logbook import Logbook, NodeOutcome
from ehwsn_deploy.model.quantise import channel_levels
from ehwsn_deploy.model.slot import OFF, Node, State
from ehwsn_deploy.model.slot import run as run_node
from ehwsn_deploy.network import shared_advice
from ehwsn_deploy.policy import NodePolicy, Policy
from ehwsn_deploy.progress import Progress, step
from ehwsn_deploy.results.simulation import Request, Simulation, group_alike
from ehwsn_deploy.slots import Slots

_FEWEST_SLOTS, _USUAL_SLOTS, _MOST_SLOTS = 2_000, 500_000, 4_000_000
_MOST_NODE_SLOTS = 10_000_000
_WIDE_INTERVAL = 0.016
_SETTLING_SLOTS, _MOST_SETTLING_NODE_SLOTS = 2**17, 2**24
_ROC_COLUMNS = 7
_NOTABLY_GUESSED = 0.002

_PUBLISHED_MODEL = (
    "Under the published model the solver's J and power are not the simulated ones. Its J is the "
    "paper's approximation, 2 for a silent node, and its power counts every slot as sent. The "
    "simulation gives the J of the real signals in nats and the power really spent, and keeps only "
    "that model's rounding up of each harvest"
)


@dataclass(frozen=True, kw_only=True)
class AnalogSimulation(Simulation):
    false_alarm_probability: float
    """As reached on other slots than those that set the threshold."""
    false_alarm_target: float
    threshold: Threshold
    roc: tuple[Point, ...]
    guessed_share: float
    """The share of events in P_D only because a fusion centre that could hear no node said yes."""

    @property
    def heard_interval(self) -> tuple[float, float]:
        low, high = self.detection_interval
        return low - self.guessed_share, high - self.guessed_share

    def false_alarms(self) -> str:
        return f"P_F {self.false_alarm_probability:.4g}, target {self.false_alarm_target:g}"

    def details(self) -> Sequence[Sequence[str]]:
        if not (inner := self.roc[1:-1]):
            return []
        shown = inner[:: -(-len(inner) // _ROC_COLUMNS)]
        return [
            ["ROC: P_F", *(f"{point.false_alarm_probability:.3f}" for point in shown)],
            ["     P_D", *(f"{point.detection_probability:.3f}" for point in shown)],
        ]

    def as_json(self) -> dict[str, Any]:
        return super().as_json() | {"roc": [point._asdict() for point in self.roc]}


def run(
    policy: Policy, request: Request, false_alarm: float, progress: Progress
) -> AnalogSimulation:
    check_false_alarm(false_alarm)
    daylight = Daylight(policy.records, policy.slot_s)
    if request.traces or request.slots:
        return _run(policy, daylight, request, false_alarm, progress)

    affordable = max(min(_MOST_NODE_SLOTS // len(policy.nodes), _MOST_SLOTS), _FEWEST_SLOTS)
    # Along a record the weather is given, so less is left to chance.
    wanted = _USUAL_SLOTS // 2 if daylight.slots else _USUAL_SLOTS
    usual = _whole_passes(min(wanted, affordable), affordable, daylight)
    result = _run(policy, daylight, request._replace(slots=usual), false_alarm, progress)
    low, high = result.detection_interval
    if high - low > _WIDE_INTERVAL and affordable >= 2 * usual:
        longer = _whole_passes(affordable, affordable, daylight)
        return _run(policy, daylight, request._replace(slots=longer), false_alarm, progress)
    return result


def rule_setting(policy: Policy) -> str:
    spends = sorted({int(np.max(node.alpha)) for node in policy.nodes})
    units = str(spends[0]) if len(spends) == 1 else f"{spends[0]} to {spends[-1]}"
    gate = max(int(np.any(node.alpha, axis=(0, 2)).argmax()) for node in policy.nodes)
    return f"{units} units on every report" + (f", from channel level {gate} up" if gate else "")


def _whole_passes(wanted: int, affordable: int, daylight: Daylight) -> int:
    """As many for each batch of the interval, if that can be afforded: all then see one weather."""
    line = daylight.slots or 1
    if BATCHES * line <= 2 * affordable:
        line *= BATCHES
    return max(round(wanted / line), 1) * line


def _run(
    policy: Policy, daylight: Daylight, request: Request, false_alarm: float, progress: Progress
) -> AnalogSimulation:
    surroundings, noise, coin = np.random.default_rng(request.seed).spawn(3)
    world = World(policy, daylight, request.slots, request.traces or {}, surroundings)
    span = min(daylight.slots or world.slots, world.slots) if not request.traces else world.slots
    kinds, known, links = [], {}, []
    for node, process in zip(policy.nodes, build_processes(policy, policy.nodes), strict=True):
        kinds.append((process, node.fingerprint, world.trace_of(node)))
        if kinds[-1] not in known:
            known[kinds[-1]] = _prepare(policy, node, process, world, request.seed)
        links.append(_Link(node, *known[kinds[-1]], span, noise))

    board, done, deaf_slots = Scoreboard(world.slots, coin), 0, 0
    for block in world.blocks():
        log_ratios: Floats = np.zeros(1)
        all_mute: NDArray[np.bool_] = np.ones(1, bool)
        for number, (link, own) in enumerate(zip(links, block, strict=True)):
            progress(step("simulating", done + len(own) * number / len(links), world.slots))
            heard, mute = link.hear(own)
            log_ratios, all_mute = log_ratios + heard, all_mute & mute
        board.add(own.event, log_ratios)
        done, deaf_slots = done + len(own), deaf_slots + int(all_mute.sum())

    scores, nodes = board.scores(false_alarm), tuple(link.outcome(done) for link in links)
    # The paper's nodes run empty for a slot now and then. Only real ones have outages to hide.
    is_real = policy.records or any(node.gauge for node in policy.nodes)
    deaf_share = deaf_slots / done if is_real else 0.0
    guessed_share = deaf_share * scores.yes_to_silence
    return AnalogSimulation(
        slots=done,
        detection_probability=scores.reached.detection_probability,
        detection_interval=scores.interval(),
        false_alarm_probability=scores.reached.false_alarm_probability,
        false_alarm_target=false_alarm,
        threshold=scores.threshold,
        roc=scores.roc(),
        j_divergence=sum(node.j_divergence for node in nodes),
        average_power_w=sum(node.average_power_w for node in nodes),
        nodes=nodes,
        span_s=span * policy.slot_s,
        guessed_share=guessed_share,
        warnings=(
            *world.doubts,
            *scores.doubts(),
            *_drawn_harvests(policy, world),
            *_guesses(deaf_share, guessed_share),
        ),
        notes=(_PUBLISHED_MODEL,) if policy.model == "published" else (),
        groups=group_alike(kinds, nodes, [link.logbook for link in links]),
    )


def _prepare(
    policy: Policy, node: NodePolicy, process: Process, world: World, seed: int
) -> tuple[Body, Node, State]:
    """A store starts settled. Only a battery of units starts a trace half full, as in `hil`."""
    body, actions = Body(policy, node), process.actions(np.array(node.alpha))
    start = body.half_full
    if node.gauge or not world.trace_of(node):
        slots = min(
            _SETTLING_SLOTS, max(_MOST_SETTLING_NODE_SLOTS // len(policy.nodes), _FEWEST_SLOTS)
        )
        start = Trial(body, process, world.whole_harvest_j(node), slots, seed).settled(actions)
    return body, body.with_table(actions), start


def _guesses(deaf_share: float, guessed_share: float) -> Iterator[str]:
    if guessed_share >= _NOTABLY_GUESSED:
        yield (
            f"no node can send in {deaf_share:.1%} of slots, and the fusion centre spends its "
            f"false alarms on saying yes there; take {guessed_share:.3f} off P_D for those guesses"
        )


def _drawn_harvests(policy: Policy, world: World) -> Iterator[str]:
    lacking = [
        node.name
        for node in policy.nodes
        if node.harvest.measured and node.harvest.record is None and not world.trace_of(node)
    ]
    if lacking:
        yield (
            f"{shared_advice.names(lacking)}: this format 1 policy does not carry the measured "
            "days, so its harvests are drawn, for each node apart, and P_D may be far too high; "
            "solve it again"
        )


class _Link:
    """A node in the field, and its channel to the fusion centre."""

    def __init__(
        self,
        policy: NodePolicy,
        body: Body,
        node: Node,
        start: State,
        span: int,
        rng: np.random.Generator,
    ) -> None:
        self._policy, self._body, self._node, self._state = policy, body, node, start
        self.logbook = Logbook(node, body.conditions.slot_s, span)
        # Nodes' log ratios add, so they are taken in turn and memory does not grow with them.
        self._centre, self._rng = FusionCentre([policy]), rng
        self._output_w = transmit_options(body.conditions, policy)[1]
        self._j = self._harvest_before_j = 0.0

    def hear(self, slots: Slots) -> tuple[Floats, NDArray[np.bool_]]:
        """Run the node through the slots, and give its log ratio in each, and where it is mute."""
        policy, levels = self._policy, channel_levels(self._policy.channel, slots.channel_gain)
        detected = slots.sample_counts >= policy.detector.sample_threshold
        course = self._body.course(slots.harvest_j, (levels + 1) * detected, self._harvest_before_j)
        lived = run_node(self._node, self._state, course)
        self._state, self._harvest_before_j = lived.end, float(slots.harvest_j[-1])
        self.logbook.add(course, lived)

        # The fusion centre knows what each node would send with, whether or not it detects.
        states, batteries = np.divmod(lived.cells, policy.shape[2])
        planned = self._node.actions[states, levels + 1, batteries] * (lived.cells != OFF)
        arriving_w = slots.channel_gain * self._output_w[planned]
        signal = np.sqrt(arriving_w)
        noise = self._rng.normal(0, math.sqrt(policy.noise_power_w), len(slots))
        self._j += float(mixture_j(policy.detector, arriving_w / policy.noise_power_w).sum())
        received = signal * (lived.sent > 0) + noise
        log_ratios = self._centre.log_ratio(received[:, None], 1.0, signal[:, None])
        return log_ratios, self.logbook.is_mute[lived.cells]

    def outcome(self, slots: int) -> NodeOutcome:
        return self.logbook.outcome(self._policy.name, self._j / slots)
