"""Run an analog network and its fusion centre."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.analog.advice import unsettled
from ehwsn_deploy.analog.model.divergence import mixture_j
from ehwsn_deploy.analog.model.process import Process, build_processes, transmit_options
from ehwsn_deploy.analog.simulation.fixed_run import FixedRun, Hardware
from ehwsn_deploy.analog.simulation.fusion import FusionCentre, Threshold, check_false_alarm
from ehwsn_deploy.analog.simulation.network_slots import NetworkSlots
from ehwsn_deploy.analog.simulation.node_loop import OFF, FlashedNode, run_node
from ehwsn_deploy.analog.simulation.ratio_counts import BATCHES, Point, RatioCounts
from ehwsn_deploy.analog.simulation.tally import Tally
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.daylight import Daylight
from ehwsn_deploy.model.quantise import channel_levels
from ehwsn_deploy.model.store import Charge
from ehwsn_deploy.network import shared_advice
from ehwsn_deploy.phrases import percent
from ehwsn_deploy.policy import NodePolicy, Policy
from ehwsn_deploy.progress import Progress, step
from ehwsn_deploy.results.nodes import NodeOutcome, group_alike
from ehwsn_deploy.results.simulation import FalseAlarmRate, Request, Simulation
from ehwsn_deploy.results.wording import Headline, Table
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
    """The P_F that was reached on other slots than those that set the threshold."""
    false_alarm_target: float
    threshold: Threshold
    roc: tuple[Point, ...]
    guessed_share: float
    """The part of P_D that is guesswork: the fusion centre heard no node, and broke the tie at
    random.
    """
    battery_shares: Mapping[str, Floats] = field(compare=False, repr=False)
    """For each node's name, the share of its slots at each battery level."""

    @property
    def heard_interval(self) -> tuple[float, float]:
        low, high = self.detection_interval
        return low - self.guessed_share, high - self.guessed_share

    @property
    def false_alarm_rate(self) -> FalseAlarmRate:
        return FalseAlarmRate(a_slot=self.false_alarm_probability)

    def alarm_headlines(self) -> list[Headline]:
        reached = self.false_alarm_probability
        detail = f"of quiet slots: P_F {reached:.4g}, target {self.false_alarm_target:g}"
        return [Headline("false alarms", percent(reached), detail)]

    def details(self) -> list[Table]:
        if not (inner := self.roc[1:-1]):
            return []
        shown = inner[:: -(-len(inner) // _ROC_COLUMNS)]
        header = ["ROC: P_F", *(f"{point.false_alarm_probability:.3f}" for point in shown)]
        return [Table(header, [["     P_D", *(f"{p.detection_probability:.3f}" for p in shown)]])]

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
    """The length of a run that is a whole number of passes over the record.

    If that is affordable, each batch gets equally many passes, so that all see the same weather.
    """
    line = daylight.slots or 1
    if BATCHES * line <= 2 * affordable:
        line *= BATCHES
    return max(round(wanted / line), 1) * line


def _run(
    policy: Policy, daylight: Daylight, request: Request, false_alarm: float, progress: Progress
) -> AnalogSimulation:
    surroundings, noise, coin = np.random.default_rng(request.seed).spawn(3)
    source = NetworkSlots(policy, daylight, request.slots, request.traces or {}, surroundings)
    span = min(daylight.slots or source.slots, source.slots) if not request.traces else source.slots
    kinds, known, senders = [], {}, []
    for node, process in zip(policy.nodes, build_processes(policy, policy.nodes), strict=True):
        kinds.append((process, node.fingerprint, str(source.trace_of(node))))
        if kinds[-1] not in known:
            known[kinds[-1]] = _prepare(policy, node, process, source, request.seed)
        senders.append(_Sender(node, known[kinds[-1]], span, noise))

    ratios, done, deaf_slots = RatioCounts(source.slots, coin), 0, 0
    for block in source.blocks():
        log_ratios: Floats = np.zeros(1)
        all_mute: NDArray[np.bool_] = np.ones(1, bool)
        for number, (sender, own) in enumerate(zip(senders, block, strict=True)):
            progress(step("simulating", done + len(own) * number / len(senders), source.slots))
            heard, mute = sender.hear(own)
            log_ratios, all_mute = log_ratios + heard, all_mute & mute
        ratios.add(own.event, log_ratios)
        done, deaf_slots = done + len(own), deaf_slots + int(all_mute.sum())

    scores, nodes = ratios.scores(false_alarm), tuple(sender.outcome(done) for sender in senders)
    # The paper's nodes run empty for a slot now and then. Only nodes with a real store have long
    # outages, which a mean would hide.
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
        dates_s=None if request.traces else daylight.dates_s(span),
        guessed_share=guessed_share,
        warnings=(
            *source.doubts,
            *scores.doubts(),
            *_drawn_harvests(policy, source),
            *unsettled(
                [
                    node.name
                    for node, kind in zip(policy.nodes, kinds, strict=True)
                    if not known[kind].settled
                ]
            ),
            *_guesses(deaf_share, guessed_share),
        ),
        notes=(_PUBLISHED_MODEL,) if policy.model == "published" else (),
        groups=group_alike(kinds, nodes, [sender.tally.history for sender in senders]),
        battery_shares={
            node.name: sender.tally.battery_shares
            for node, sender in zip(policy.nodes, senders, strict=True)
        },
    )


class _Start(NamedTuple):
    """A kind of node, ready to run."""

    hardware: Hardware
    node: FlashedNode
    charge: Charge
    settled: bool


def _prepare(
    policy: Policy, node: NodePolicy, process: Process, source: NetworkSlots, seed: int
) -> _Start:
    """A store starts settled. Only a battery of units starts a trace half full, as in `hil`."""
    hardware, actions = Hardware(policy, node), process.actions(np.array(node.alpha))
    if node.gauge or not source.trace_of(node):
        slots = min(
            _SETTLING_SLOTS, max(_MOST_SETTLING_NODE_SLOTS // len(policy.nodes), _FEWEST_SLOTS)
        )
        before = FixedRun(hardware, process, source.whole_harvest_j(node), slots, seed).long_run(
            actions
        )
        return _Start(hardware, hardware.with_table(actions), before.end, before.settled)
    return _Start(hardware, hardware.with_table(actions), hardware.half_full, settled=True)


def _guesses(deaf_share: float, guessed_share: float) -> Iterator[str]:
    if guessed_share >= _NOTABLY_GUESSED:
        yield (
            f"no node can send in {deaf_share:.1%} of slots, and the fusion centre spends its "
            f"false alarms on saying yes there; take {guessed_share:.3f} off P_D for those guesses"
        )


def _drawn_harvests(policy: Policy, source: NetworkSlots) -> Iterator[str]:
    lacking = [
        node.name
        for node in policy.nodes
        if node.harvest.measured and node.harvest.record is None and not source.trace_of(node)
    ]
    if lacking:
        yield (
            f"{shared_advice.names(lacking)}: this format 1 policy does not carry the measured "
            "days, so its harvests are drawn, for each node apart, and P_D may be far too high; "
            "solve it again"
        )


class _Sender:
    """A simulated node, and its channel to the fusion centre."""

    def __init__(
        self,
        policy: NodePolicy,
        start: _Start,
        span: int,
        rng: np.random.Generator,
    ) -> None:
        self._policy, self._hardware, self._node = policy, start.hardware, start.node
        self._charge = start.charge
        self.tally = Tally(start.node, start.hardware.conditions.slot_s, span)
        # Nodes' log ratios add, so they are taken in turn and memory does not grow with them.
        self._centre, self._rng = FusionCentre([policy]), rng
        self._output_w = transmit_options(start.hardware.conditions, policy)[1]
        self._j = self._harvest_before_j = 0.0

    def hear(self, slots: Slots) -> tuple[Floats, NDArray[np.bool_]]:
        """Run the node through the slots, and give its log ratio in each, and where it is mute."""
        policy, levels = self._policy, channel_levels(self._policy.channel, slots.channel_gain)
        detected = slots.sample_counts >= policy.detector.sample_threshold
        inputs = self._hardware.inputs(
            slots.harvest_j, (levels + 1) * detected, self._harvest_before_j
        )
        ran = run_node(self._node, self._charge, inputs)
        self._charge, self._harvest_before_j = ran.end, float(slots.harvest_j[-1])
        self.tally.add(inputs, ran)

        # The fusion centre knows what each node would send with, whether or not it detects.
        states, batteries = np.divmod(ran.log.entries, policy.shape[2])
        planned = self._node.actions[states, levels + 1, batteries] * (ran.log.entries != OFF)
        arriving_w = slots.channel_gain * self._output_w[planned]
        signal = np.sqrt(arriving_w)
        noise = self._rng.normal(0, math.sqrt(policy.noise_power_w), len(slots))
        self._j += float(mixture_j(policy.detector, arriving_w / policy.noise_power_w).sum())
        received = signal * (ran.log.sent > 0) + noise
        log_ratios = self._centre.log_ratio(received[:, None], 1.0, signal[:, None])
        return log_ratios, self.tally.is_mute[ran.log.entries]

    def outcome(self, slots: int) -> NodeOutcome:
        return self.tally.outcome(self._policy.name, self._j / slots)
