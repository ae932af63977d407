"""Solve a network on the packet link, or give it a simple rule."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.daylight import Daylight
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.model.store import real_store
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.surroundings import blaming
from ehwsn_deploy.packet import advice
from ehwsn_deploy.packet.assembly import PlannedZone, Site, assemble
from ehwsn_deploy.packet.keys import PacketNetwork
from ehwsn_deploy.packet.model.grades import choose_grades
from ehwsn_deploy.packet.simulation.trial import PacketBody
from ehwsn_deploy.packet.solver.charge_chain import PacketChain, solve_chains
from ehwsn_deploy.packet.solver.rules import best_rule
from ehwsn_deploy.packet.solver.search import tuned
from ehwsn_deploy.packet.solver.zone import ROUGH, Demands, Kind, Plan, ZoneField
from ehwsn_deploy.packet.specs import node_spec
from ehwsn_deploy.policy import Method, PacketPolicy, Rule
from ehwsn_deploy.policy.packet_spec import PacketConditions, PacketNodeSpec
from ehwsn_deploy.progress import Progress, step, within

_MARGIN = 0.9
"""Of the false alarms asked for: the rest is for the error of a run of finite length."""
_RAREST = 1e-9
"""False alarms a slot and zone, near where rounding hides them."""
_BANDS = 192
_LEAST_SPEND = 1e-3

_Planner = Callable[[ZoneField, Demands, Progress], Sequence[Plan]]


def solve(
    network: PacketNetwork, measurements: Measurements, method: Method, progress: Progress
) -> PacketPolicy:
    conditions = network.conditions
    specs = _specs(network, measurements, progress)
    allowed = _allowed(conditions, specs)
    if allowed < _RAREST:
        raise InputError(
            f"{network.path}: network.false_alarms_per_day: that is {allowed:.2g} a slot in each "
            f"zone, and the limit is {_RAREST:g}; ask for more, or lengthen slot_s"
        )
    site = Site(conditions, specs, _bodies(network, specs, allowed), measurements.records)

    progress("solving the chain")
    chains = {body: PacketChain(body.spec, body.process, conditions.slot_s) for body in site.counts}
    budget_w = conditions.power_budget_w
    starts, bound = solve_chains(
        {chains[body]: count for body, count in site.counts.items()},
        None if budget_w is None else budget_w * conditions.slot_s,
    )

    def table_and_rule(field: ZoneField, demands: Demands, tell: Progress) -> list[Plan]:
        spends_j = [starts[chains[kind.body]].spend_j for kind in field.kinds]
        spends_j = [spend_j.clip(min=_LEAST_SPEND * spend_j.max()) for spend_j in spends_j]
        return [tuned(field, spends_j, demands, tell), best_rule(field, "graded", demands)]

    zones = _plan_zones(site, table_and_rule, progress)
    in_chain = sum(count * starts[chains[body]].reward for body, count in site.counts.items())
    policy = assemble(site, method, zones, bound, min(in_chain, bound))
    return policy.model_copy(update={"warnings": tuple(advice.review(network, policy, zones))})


def with_rule(policy: PacketPolicy, rule: Rule, progress: Progress) -> PacketPolicy:
    known = {}
    for node in policy.nodes:
        if node.kind not in known:
            known[node.kind] = PacketBody(policy, node, node.grade_thresholds, _bands(policy, node))
    site = Site(policy, policy.nodes, [known[node.kind] for node in policy.nodes], policy.records)

    def only_rule(field: ZoneField, demands: Demands, tell: Progress) -> list[Plan]:
        tell("trying a simple rule")
        return [best_rule(field, rule, demands)]

    return assemble(site, rule, _plan_zones(site, only_rule, progress), policy.upper_bound, None)


def _specs(
    network: PacketNetwork, measurements: Measurements, progress: Progress
) -> list[PacketNodeSpec]:
    known: dict[str, PacketNodeSpec] = {}
    devices: dict[str, str] = {}
    specs = []
    for number, keys in enumerate(network.nodes):
        kind, device = keys.model_dump_json(exclude={"name", "device"}), keys.device or keys.name
        if (owner := devices.setdefault(device, keys.name)) != keys.name:
            with blaming(network, keys, "device"):
                raise ValueError(f"node {owner!r} has the device {device!r} too; give each its own")
        if kind not in known:
            progress(step(f"preparing node {keys.name}", number, len(network.nodes)))
            known[kind] = node_spec(network, keys, measurements)
        specs.append(known[kind].model_copy(update={"name": keys.name, "device": device}))
    return specs


def _allowed(conditions: PacketConditions, specs: Sequence[PacketNodeSpec]) -> float:
    """False alarms a slot, for each zone alike."""
    zones = len({spec.zone for spec in specs})
    return _MARGIN * conditions.false_alarms_per_day / zones * conditions.slot_s / DAY_S


def _bodies(
    network: PacketNetwork, specs: Sequence[PacketNodeSpec], allowed: float
) -> list[PacketBody]:
    """Alike nodes of a zone share one."""
    conditions, known, sizes = network.conditions, {}, defaultdict[str, int](int)
    for spec in specs:
        sizes[spec.zone] += 1
    for keys, spec in zip(network.nodes, specs, strict=True):
        if spec.kind not in known:
            with blaming(network, keys, "noise_counts"):
                grades = choose_grades(spec.sensor, allowed / sizes[spec.zone])
            known[spec.kind] = PacketBody(conditions, spec, grades, _bands(conditions, spec))
    return [known[spec.kind] for spec in specs]


def _bands(conditions: PacketConditions, spec: PacketNodeSpec) -> list[int]:
    """Readings at even steps of energy, and where each radio level can first be paid for."""
    storage, store = spec.storage, real_store(spec.storage, conditions.slot_s)
    costs_j = (
        np.array([level.cost_j for level in spec.radio]) + spec.idle_power_w * conditions.slot_s
    )
    even_j = np.linspace(0, store.full_j - store.min_j, _BANDS)[1:]
    volts = store.volts(store.min_j + np.append(even_j, costs_j))
    readings = np.ceil(volts / storage.full_scale_v * 2**storage.adc_bits)
    highest = storage.reading(math.nextafter(float(store.volts(store.full_j)), 0))
    return [int(reading) for reading in np.unique(readings.clip(1, highest))]


def _plan_zones(site: Site, planner: _Planner, progress: Progress) -> list[PlannedZone]:
    """Of each zone's plans, the one that detects most; the first if they tie."""
    daylight = Daylight(site.records, site.conditions.slot_s)
    zones: dict[str, list[Kind]] = defaultdict(list)
    for body, count in site.counts.items():
        zones[body.spec.zone].append(Kind(body, count))
    allowed, shares_w, planned = _allowed(site.conditions, site.specs), _budget_shares(site), []
    for number, (name, kinds) in enumerate(zones.items()):
        demands = Demands(allowed, sum(shares_w[kind.body] * kind.nodes for kind in kinds))
        tell = within(progress, f"zone {name}", number, len(zones))
        plans = planner(ZoneField(kinds, daylight, ROUGH), demands, tell)
        detections = [plan.field.detection(plan) for plan in plans]
        best = int(np.argmax(detections))
        planned.append(PlannedZone.of(name, plans[best], detections[best]))
    return planned


def _budget_shares(site: Site) -> dict[PacketBody, float]:
    """A node's share: the same for all, but no more than it harvests while others want more."""
    if (budget_w := site.conditions.power_budget_w) is None:
        return dict.fromkeys(site.counts, math.inf)
    shares_w, waiting = {}, sum(site.counts.values())
    for body in sorted(site.counts, key=lambda body: body.spec.harvest.mean_j):
        count, harvest_w = site.counts[body], body.spec.harvest.mean_j / site.conditions.slot_s
        shares_w[body] = (
            budget_w / waiting if count == waiting else min(budget_w / waiting, harvest_w)
        )
        budget_w, waiting = budget_w - count * shares_w[body], waiting - count
    return shares_w
