"""What a network would detect on other terms, each from a short search and a short simulation."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from ehwsn_deploy.packet.settling import Settled, settle
from ehwsn_deploy.packet.simulation.network_run import QUICK
from ehwsn_deploy.packet.simulation.site import Changes, Site
from ehwsn_deploy.packet.solver.knobs import SPENDING
from ehwsn_deploy.packet.solver.planner import Plan, Planner, planners_of
from ehwsn_deploy.packet.solver.tuning import Tuning
from ehwsn_deploy.phrases import counted
from ehwsn_deploy.progress import Progress, quiet

_TRIES = 48
"""For a search that starts where another has ended."""
_NOTABLE = 0.02
"""A smaller change in P_D is not worth a warning."""


def ceilings(
    planners: Sequence[Planner], plans: Sequence[Plan], settled: Settled, progress: Progress
) -> list[float]:
    """By zone, what the same nodes detect if energy is free. Airtime and collisions still count."""
    progress("with free energy")
    site = _site(settled.run.site, Changes(free_energy=True), power_budget_w=None)
    free, free_plans = planners_of(site, {}), []
    for planner in free:
        knobs = next(
            p.knobs for s, p in zip(planners, plans, strict=True) if planner.zones[0] in s.zones
        )
        # Where the air is crowded or rationed, the best spend is not the highest.
        starts = [
            knobs._replace(low=-8, high=high, full=0, reserve=0, first=first)
            for high in (2, 0, -1, -2, -3)
            for first in (0, -1.5)
        ]
        free_plans.append(Tuning(planner).solve(QUICK.tries, starts))
    found = settle(free, free_plans, "table", QUICK, quiet).detections()
    # The real table works with free energy too, should a short search have missed it.
    return list(map(max, found, settled.detections()))


def cost_of_staying_on(
    planners: Sequence[Planner],
    plans: Sequence[Plan],
    settled: Settled,
    ceilings: Sequence[float],
    progress: Progress,
) -> Iterator[str]:
    """A warning, if `max_off_share` costs much."""
    reached = fmean(settled.detections())
    if fmean(ceilings) - reached <= _NOTABLE:
        return
    progress("without the limit on outages")
    site = _site(settled.run.site, Changes(), max_off_share=1.0)
    kept = {
        node.spec.name: kind.kept
        for planner in planners
        for kind in planner.kinds
        for node in kind.nodes
        if kind.kept
    }
    loose, loose_plans = planners_of(site, kept), []
    for planner, plan in zip(loose, plans, strict=True):
        freely = plan.knobs._replace(low=0, high=0.3, full=1, trickle=-1.5, reserve=0)
        loose_plans.append(
            Tuning(planner).refine([plan.knobs, freely], (*SPENDING, "first"), _TRIES)
        )
    unlimited = settle(loose, loose_plans, "table", QUICK, quiet)
    possible = fmean(unlimited.detections())
    off, was_off = (
        max(log.off_share for log in each.run.event_run.logs) for each in (unlimited, settled)
    )
    if possible - reached > _NOTABLE and off > was_off + settled.run.site.conditions.max_off_share:
        yield (
            f"staying on costs detections: tables that leave nodes off for up to {off:.1%} of "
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
