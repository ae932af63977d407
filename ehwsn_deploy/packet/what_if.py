"""What a network would detect on other terms, each from a short search and a short simulation."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from ehwsn_deploy.packet.settling import Settled, settle
from ehwsn_deploy.packet.simulation.network_run import QUICK
from ehwsn_deploy.packet.simulation.site import Changes, Site
from ehwsn_deploy.packet.solver.knobs import Knobs
from ehwsn_deploy.packet.solver.zones import Plan, ZoneSolver, zone_solvers
from ehwsn_deploy.phrases import counted
from ehwsn_deploy.progress import Progress, quiet

_TRIES = 48
"""They start from a search that has ended, so few are needed."""
_NOTABLE = 0.02
"""Of P_D."""


def ceilings(
    solvers: Sequence[ZoneSolver], plans: Sequence[Plan], settled: Settled, progress: Progress
) -> list[float]:
    """By zone, what the same nodes detect if energy is free. Airtime and collisions still count."""
    progress("with free energy")
    site = settled.run.site
    free = _site(site, Changes(free_energy=True), power_budget_w=None, max_off_share=1.0)
    starts = {
        zone: plan.knobs._replace(low=9, high=9, full=0, reserve=0, first=Knobs().first)
        for solver, plan in zip(solvers, plans, strict=True)
        for zone in solver.zones
    }
    free_solvers = zone_solvers(free, {})
    free_plans = [each.solve("table", _TRIES, starts[each.zones[0]]) for each in free_solvers]
    found = settle(free_solvers, free_plans, "table", QUICK, quiet).detections()
    # The real table works with free energy too, should a short search have missed it.
    return list(map(max, found, settled.detections()))


def cost_of_staying_on(
    solvers: Sequence[ZoneSolver], plans: Sequence[Plan], settled: Settled, progress: Progress
) -> Iterator[str]:
    """A warning, if `max_off_share` costs much."""
    site = settled.run.site
    kept = {
        node.spec.name: kind.kept
        for each in solvers
        for kind in each.kinds
        for node in kind.nodes
        if kind.kept
    }
    if len(kept) == len(site.nodes) or not any(plan.is_held_back for plan in plans):
        return
    progress("without the limit on outages")
    loose = zone_solvers(_site(site, Changes(), max_off_share=1.0), kept)
    loose_plans = [
        each.solve(
            "table", _TRIES, plan.knobs._replace(low=0, high=0.3, full=1, trickle=-1.5, reserve=0)
        )
        for each, plan in zip(loose, plans, strict=True)
    ]
    if (
        max(new.detection - old.detection for new, old in zip(loose_plans, plans, strict=True))
        < _NOTABLE / 2
    ):
        return
    unlimited = settle(loose, loose_plans, "table", QUICK, quiet)
    reached, possible = fmean(settled.detections()), fmean(unlimited.detections())
    if possible - reached > _NOTABLE:
        most_off = max(log.off_share for log in unlimited.run.event_run.logs)
        yield (
            f"staying on costs detections: tables that leave nodes off for up to {most_off:.1%} of "
            f"the time would detect about {possible:.0%} of events, and not {reached:.0%}; "
            "raise max_off_share if you can bear that, or buy a larger store or panel"
        )


def gain_afresh(settled: Settled, afresh: Settled, kept: int) -> str:
    reached, possible = fmean(settled.detections()), fmean(afresh.detections())
    worth = f"would detect {possible:.1%} of events, and these detect {reached:.1%}"
    if possible - reached < _NOTABLE / 2:
        worth = f"would gain less than {_NOTABLE / 2:g} of P_D"
    return f"kept the tables of {counted(kept, 'node')}; new tables for all {worth}"


def _site(site: Site, changes: Changes, **conditions: float | None) -> Site:
    specs = [node.spec for node in site.nodes]
    return Site(site.conditions.model_copy(update=conditions), specs, site.timeline, changes)
