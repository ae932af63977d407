"""What a network would detect on other terms, each from a short search and a short simulation."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

from ehwsn_deploy.packet.simulation.network_run import QUICK
from ehwsn_deploy.packet.solver.settling import Settled, Solved, settle
from ehwsn_deploy.packet.solver.tuning import Tuning
from ehwsn_deploy.phrases import counted
from ehwsn_deploy.progress import Progress, quiet

_TRIES = 24
"""For a search that starts where another has ended."""
_NOTABLE = 0.02
"""A smaller change in P_D is not worth a warning."""


def cost_of_staying_on(solved: Solved, progress: Progress) -> Iterator[str]:
    """A warning, if `max_off_share` costs much."""
    planners, plans, settled, ceilings = solved
    reached = fmean(settled.detections())
    is_all_kept = all(kind.kept for planner in planners for kind in planner.kinds)
    if not ceilings or fmean(ceilings) - reached <= _NOTABLE or is_all_kept:
        return
    progress("without the limit on outages")
    limited = settled.run.site
    loose = [
        replace(planner, limits=[own._replace(off_share=1.0) for own in planner.limits])
        for planner in planners
    ]
    loose_plans = []
    for planner, plan in zip(loose, plans, strict=True):
        freely = plan.parameters._replace(low=0, high=0.3, full=1, trickle=-1.5, reserve=0)
        loose_plans.append(Tuning(planner).respent([plan.parameters, freely], _TRIES))
    unlimited = settle(loose, loose_plans, "table", QUICK, quiet)
    possible = fmean(unlimited.likely_detections())
    off, was_off = (
        max(log.off_share for log in each.run.event_run.logs) for each in (unlimited, settled)
    )
    if possible - reached > _NOTABLE and off > was_off + limited.conditions.max_off_share:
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
