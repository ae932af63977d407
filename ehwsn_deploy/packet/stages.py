"""Solve a network on the packet link, stage by stage."""

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.network.surroundings import blaming
from ehwsn_deploy.packet.advice import warnings as advice
from ehwsn_deploy.packet.advice import what_if
from ehwsn_deploy.packet.advice.common_noise import common_noise_notes
from ehwsn_deploy.packet.advice.refusals import refuse_blind_zones
from ehwsn_deploy.packet.advice.starts import start_warnings
from ehwsn_deploy.packet.changes.keeping import kept_nodes, with_earlier_tables
from ehwsn_deploy.packet.changes.retuned import Retuned, lost_retuning, retune
from ehwsn_deploy.packet.changes.site_log import site_log_of
from ehwsn_deploy.packet.description.events import real_events
from ehwsn_deploy.packet.description.keys import PacketNetwork
from ehwsn_deploy.packet.description.usual_event import with_usual_event
from ehwsn_deploy.packet.simulation.figures import Figures, read_figures, site_of
from ehwsn_deploy.packet.simulation.network_run import FULL, QUICK, Effort
from ehwsn_deploy.packet.simulation.site import Site
from ehwsn_deploy.packet.simulation.timeline import Records, Timeline
from ehwsn_deploy.packet.solver.assembly import assemble
from ehwsn_deploy.packet.solver.ceiling import ceilings_of
from ehwsn_deploy.packet.solver.heartbeats import weakest_report
from ehwsn_deploy.packet.solver.planner import NOTHING_KEPT, Form, Kept, planners_of
from ehwsn_deploy.packet.solver.rules import best_rule
from ehwsn_deploy.packet.solver.settling import Solved, settle
from ehwsn_deploy.packet.solver.tuning import Tuning
from ehwsn_deploy.policy import PacketPolicy, Rule
from ehwsn_deploy.progress import Progress, quiet, within

_RAREST = 1e-9
"""False alarms a slot and zone, near where rounding hides them from the solver."""


def solve(
    network: PacketNetwork, measurements: Measurements, options: SolveOptions, progress: Progress
) -> tuple[PacketPolicy, Figures]:
    """The policy, and the run from which it has its figures."""
    site, kept = described_site(network, measurements, options, progress)
    _check(network, site, kept)
    log = site_log_of(network, site, kept.tables, measurements, options)  # Before the long part.

    effort, form = QUICK if options.quick else FULL, _form_of(options.rule)
    solved = solve_site(site, kept, effort, progress, form=form, with_ceilings=not options.quick)
    figures = read_figures(*solved.settled)
    order = [keys.name for keys in network.nodes]
    policy = assemble(
        order, options.rule or options.method, solved.settled, figures, solved.ceilings
    )
    retuned = retune(policy, log, effort, progress) if log else None
    if retuned:
        policy, figures = retuned.policy, retuned.figures
    if options.keep:
        policy = with_earlier_tables(policy, options.keep)
    if options.quick:
        return policy, figures
    if not options.is_trial:
        refuse_blind_zones(network, site, policy, options.keep)

    notes, warnings = _advice(network, policy, figures, solved, retuned, options, progress)
    if kept.tables:
        # Asking for the same ceilings as above finds them in memory.
        tell = within(progress, "afresh")
        afresh = solve_site(site, NOTHING_KEPT, effort, tell, form=form, with_ceilings=True)
        where = ", at a site as the network file describes it" if retuned else ""
        notes.append(what_if.gain_afresh(solved.settled, afresh.settled, len(kept.tables)) + where)
    told = {"warnings": tuple(warnings), "notes": tuple(notes) or None}
    return policy.model_copy(update=told), figures


def described_site(
    network: PacketNetwork,
    measurements: Measurements,
    options: SolveOptions,
    progress: Progress = quiet,
) -> tuple[Site, Kept]:
    """The site that a network file describes, and what `options` says must stay as it is."""
    events = real_events(network, measurements)
    network = with_usual_event(network, events, measurements)
    old = options.keep if isinstance(options.keep, PacketPolicy) else None
    if old:
        network = network.with_zeros_of([n for n in old.nodes if n.name not in options.renew])
    specs, tables = kept_nodes(network, measurements, options, progress)
    records = Records.measured(measurements, events)
    site = Site(network.conditions, specs, Timeline(records, network.conditions.slot_s))
    # The weights of tables that are flashed, kept or about to be replaced, suit only their window.
    windows_s = {zone.name: zone.window_s for zone in old.zones} if old else {}
    return site, Kept(tables, windows_s if old and old.slot_s == site.conditions.slot_s else {})


def solve_site(
    site: Site,
    kept: Kept,
    effort: Effort,
    progress: Progress,
    *,
    form: Form = "table",
    with_ceilings: bool = False,
) -> Solved:
    """Search for the tables, check them in the simulation, and place the thresholds."""
    planners = planners_of(site, kept)
    if form != "table":
        return Solved(planners, *best_rule(planners, form, effort, progress), ceilings=())
    tell = within(progress, "with free energy")
    by_name = ceilings_of(site, effort.tries, simulated=with_ceilings, progress=tell)
    free, plans = [by_name[nodes[0].spec.zone] for nodes in site.zones], []
    for place, planner in enumerate(planners):
        tuning = Tuning(planner, form, within(progress, planner.label, place, len(planners)))
        plans.append(tuning.after(free[planner.zones[0]].parameters, effort.tries))
    settled = settle(planners, plans, form, effort, progress)
    # The real table works with free energy too, should a search have missed it.
    ceilings = [
        max(ceiling.detection, reached)
        for ceiling, reached in zip(free, settled.detections(), strict=True)
        if ceiling.detection is not None
    ]
    return Solved(planners, plans, settled, ceilings)


def with_rule(policy: PacketPolicy, rule: Rule, progress: Progress) -> PacketPolicy:
    """The policy's nodes under a simple rule, which keeps to the same limits as the tables."""
    if policy.method == rule:
        return policy
    settled = solve_site(site_of(policy), NOTHING_KEPT, FULL, progress, form=_form_of(rule)).settled
    order = [node.name for node in policy.nodes]
    return assemble(order, rule, settled, read_figures(*settled), ())


def _form_of(rule: Rule | None) -> Form:
    if rule is None:
        return "table"
    return "graded" if rule == "graded" else "vote"


def _check(network: PacketNetwork, site: Site, kept: Kept) -> None:
    """Refuse at once what no table can do."""
    conditions = site.conditions
    allowed = site.allowed_per_day * conditions.slot_s / DAY_S
    if allowed < _RAREST:
        raise InputError(
            f"{network.path}: network.false_alarms_per_day: that is {allowed:.2g} a slot in each "
            f"zone, and the limit is {_RAREST:g}; ask for more, or lengthen slot_s"
        )
    new = {node.kind: node for node in reversed(site.nodes) if node.spec.name not in kept.tables}
    for node in new.values() if conditions.silent_after_s else ():
        assert conditions.silent_after_s
        with blaming(network, network.nodes[network.place_of(node.spec.name)]):
            weakest_report(node, conditions.silent_after_s)


def _advice(
    network: PacketNetwork,
    policy: PacketPolicy,
    figures: Figures,
    solved: Solved,
    retuned: Retuned | None,
    options: SolveOptions,
    progress: Progress,
) -> tuple[list[str], list[str]]:
    """The notes and the warnings."""
    notes = retuned.notes if retuned else list(advice.notes(policy, figures))
    warnings = list(start_warnings(policy, figures))
    warnings += advice.warnings(network, policy, figures, solved.planners)
    warnings += retuned.warnings if retuned else lost_retuning(options.keep)
    if not options.is_trial:
        warnings += what_if.cost_of_staying_on(solved, progress)
    return [*notes, *common_noise_notes(solved.settled.run.site)], warnings
