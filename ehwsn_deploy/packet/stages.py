"""Solve a network on the packet link, or give it a simple rule."""

from collections.abc import Mapping

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.network.surroundings import blaming
from ehwsn_deploy.packet.advice import warnings as advice
from ehwsn_deploy.packet.advice import what_if
from ehwsn_deploy.packet.advice.common_noise import common_noise_notes
from ehwsn_deploy.packet.changes.keeping import kept_nodes, with_earlier_tables
from ehwsn_deploy.packet.changes.retuned import lost_retuning, retune
from ehwsn_deploy.packet.changes.site_log import site_log_of
from ehwsn_deploy.packet.description.keys import PacketNetwork
from ehwsn_deploy.packet.simulation.figures import Figures, read_figures, site_of
from ehwsn_deploy.packet.simulation.network_run import FULL, QUICK, Effort
from ehwsn_deploy.packet.simulation.site import Site
from ehwsn_deploy.packet.simulation.timeline import Records, Timeline
from ehwsn_deploy.packet.solver.assembly import assemble
from ehwsn_deploy.packet.solver.free_energy import ceilings_of
from ehwsn_deploy.packet.solver.heartbeats import weakest_report
from ehwsn_deploy.packet.solver.planner import Form, planners_of
from ehwsn_deploy.packet.solver.rules import RuleTuning
from ehwsn_deploy.packet.solver.settling import Solved, settle_best
from ehwsn_deploy.packet.solver.tuning import Tuning
from ehwsn_deploy.policy import PacketPolicy, PacketTable, Rule
from ehwsn_deploy.progress import Progress, within

_RAREST = 1e-9
"""False alarms a slot and zone, near where rounding hides them from the solver."""


def solve(
    network: PacketNetwork, measurements: Measurements, options: SolveOptions, progress: Progress
) -> tuple[PacketPolicy, Figures]:
    """The policy, and the run from which it has its figures."""
    specs, kept = kept_nodes(network, measurements, options, progress)
    records = Records(
        measurements.records or (), measurements.sensor_records, measurements.rssi_records
    )
    site = Site(network.conditions, specs, Timeline(records, network.conditions.slot_s))
    _check(network, site, kept)
    log = site_log_of(network.conditions, specs, kept, options)  # Before the long part.

    effort = QUICK if options.quick else FULL
    solved = solve_site(site, kept, effort, progress, with_ceilings=not options.quick)
    settled = solved.settled
    figures = read_figures(*settled)
    policy = assemble(specs, options.method, settled, figures, solved.ceilings)
    retuned = retune(policy, log, effort, progress) if log else None
    if retuned:
        policy, figures = retuned.policy, retuned.figures
    if options.keep:
        policy = with_earlier_tables(policy, options.keep)
    if options.quick:
        return policy, figures

    notes = retuned.notes if retuned else list(advice.notes(policy, figures))
    notes = [*notes, *common_noise_notes(site)]
    warnings = list(advice.warnings(network, policy, figures, solved.planners))
    warnings += retuned.warnings if retuned else lost_retuning(options.keep)
    if not options.is_trial:
        warnings += what_if.cost_of_staying_on(solved, progress)
    if kept:
        # Asking for the same ceilings as above finds them in memory.
        afresh = solve_site(
            site, {}, effort, within(progress, "afresh"), with_ceilings=True
        ).settled
        where = ", at a site as the network file describes it" if retuned else ""
        notes.append(what_if.gain_afresh(settled, afresh, len(kept)) + where)
    told = {"warnings": tuple(warnings), "notes": tuple(notes) or None}
    return policy.model_copy(update=told), figures


def with_rule(policy: PacketPolicy, rule: Rule, progress: Progress) -> PacketPolicy:
    """The rule is judged as a table is, and keeps to the same limits."""
    form: Form = "graded" if rule == "graded" else "vote"
    planners, finalists = planners_of(site_of(policy), {}), []
    for place, planner in enumerate(planners):
        tuning = RuleTuning(planner, form, within(progress, planner.label, place, len(planners)))
        finalists.append(
            tuning.votes(FULL.tries) if form == "vote" else tuning.graded_rule(FULL.tries)
        )
    _, settled = settle_best(planners, finalists, form, FULL, progress)
    return assemble(policy.nodes, rule, settled, read_figures(*settled), ())


def solve_site(
    site: Site,
    kept: Mapping[str, PacketTable],
    effort: Effort,
    progress: Progress,
    *,
    with_ceilings: bool = False,
) -> Solved:
    tell = within(progress, "with free energy")
    by_name = ceilings_of(site, effort.tries, simulated=with_ceilings, progress=tell)
    free = [by_name[nodes[0].spec.zone] for nodes in site.zones]
    planners, finalists = planners_of(site, kept), []
    for place, planner in enumerate(planners):
        tuning = Tuning(planner, "table", within(progress, planner.label, place, len(planners)))
        finalists.append(tuning.after(free[planner.zones[0]].knobs, effort.tries))
    plans, settled = settle_best(planners, finalists, "table", effort, progress)
    # The real table works with free energy too, should a search have missed it.
    ceilings = [
        max(ceiling.detection, reached)
        for ceiling, reached in zip(free, settled.detections(), strict=True)
        if ceiling.detection is not None
    ]
    return Solved(planners, plans, settled, ceilings)


def _check(network: PacketNetwork, site: Site, kept: Mapping[str, PacketTable]) -> None:
    """Refuse at once what no table can do."""
    conditions = site.conditions
    allowed = conditions.false_alarms_per_day / len(site.zones) * conditions.slot_s / DAY_S
    if allowed < _RAREST:
        raise InputError(
            f"{network.path}: network.false_alarms_per_day: that is {allowed:.2g} a slot in each "
            f"zone, and the limit is {_RAREST:g}; ask for more, or lengthen slot_s"
        )
    new = {node.kind: node for node in reversed(site.nodes) if node.spec.name not in kept}
    for node in new.values() if conditions.silent_after_s else ():
        assert conditions.silent_after_s
        with blaming(network, network.nodes[network.place_of(node.spec.name)]):
            weakest_report(node, conditions.silent_after_s)
