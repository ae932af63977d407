"""The same nodes with free energy: what they would detect, and the parameters with which they do.

No store or panel changes that, so `size` and `sweep` work it out once for all their trials.
"""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from ehwsn_deploy.model.spec import Harvest
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.packet.simulation.network_run import QUICK
from ehwsn_deploy.packet.simulation.site import Site
from ehwsn_deploy.packet.simulation.store_walk import GROUPS
from ehwsn_deploy.packet.simulation.timeline import Timeline
from ehwsn_deploy.packet.solver.parameters import Parameters
from ehwsn_deploy.packet.solver.planner import planners_of
from ehwsn_deploy.packet.solver.settling import settle
from ehwsn_deploy.packet.solver.tuning import Tuning
from ehwsn_deploy.progress import Progress, quiet, within

_AMPLE = {
    "storage": Storage(capacitance_f=1e4, min_v=1, max_v=4),
    "harvest": Harvest(mean_j=1e4),
    "idle_power_w": 0.0,
    "sample_j": None,
}
"""In place of all that a node's keys say of its energy."""


class Ceiling(NamedTuple):
    """One zone with free energy. Airtime and collisions still count."""

    parameters: Parameters
    detection: float | None


_latest: dict[Hashable, Mapping[str, Ceiling]] = {}


def ceilings_of(
    site: Site, tries: int, *, simulated: bool, progress: Progress
) -> Mapping[str, Ceiling]:
    """By the zones' names. They have a P_D only if `simulated`."""
    conditions = site.conditions.model_copy(update={"power_budget_w": None, "max_off_share": 1.0})
    specs = [node.spec.model_copy(update=_AMPLE) for node in site.nodes]
    timeline = Timeline(site.timeline.records._replace(harvests=()), conditions.slot_s)
    free = Site(conditions, specs, timeline)
    nodes = tuple((node.spec.zone, node.identity) for node in free.nodes)
    key = conditions.model_dump_json(), nodes, tries, simulated
    if (found := _latest.get(key)) is None:
        found = _solved(free, tries, simulated, progress)
        _latest.clear()
        _latest[key] = found
    return found


def _solved(site: Site, tries: int, simulated: bool, progress: Progress) -> dict[str, Ceiling]:
    planners, plans = planners_of(site, most_steps=GROUPS), []
    for place, planner in enumerate(planners):
        tell = within(progress, planner.label, place, len(planners))
        plans.append(Tuning(planner, "table", tell).with_free_energy(tries))
    detections = (
        settle(planners, plans, "table", QUICK, quiet).likely_detections() if simulated else None
    )
    return {
        site.zones[zone][0].spec.zone: Ceiling(
            plan.parameters, detections[zone] if detections else None
        )
        for planner, plan in zip(planners, plans, strict=True)
        for zone in planner.zones
    }
