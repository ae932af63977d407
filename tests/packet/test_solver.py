"""What must hold of the packet solver's tables at any site."""

from statistics import fmean

import pytest

from benchmarks.grid import cell_alone, lora, site_from
from benchmarks.sizing import SMOKE, changed, write_year
from ehwsn_deploy.model import threads
from ehwsn_deploy.packet.simulation.figures import run_of, site_of
from ehwsn_deploy.packet.simulation.network_run import FULL, QUICK, NetworkRun
from ehwsn_deploy.packet.solver import ceiling, settling
from ehwsn_deploy.packet.solver.convolution import convolved_detections
from ehwsn_deploy.packet.solver.kind import Limits
from ehwsn_deploy.packet.solver.parameters import Parameters
from ehwsn_deploy.packet.solver.planner import planners_of
from ehwsn_deploy.packet.solver.settling import settle
from ehwsn_deploy.progress import quiet
from tests.networks import lora_tables, solved
from tests.packet.test_packet import CELL

pytestmark = pytest.mark.slow

STORE = lora_tables()["defaults"]["storage"]
SUN = lora_tables()["defaults"]["harvest"]


def solve(count=4, network=None, quick=True, **defaults):
    network = {"false_alarms_per_day": 1} | (network or {})
    return solved(lora_tables(*[{}] * count, network=network, **defaults), quick=quick)


def detection(*arguments, **keys):
    return solve(*arguments, **keys).zones[0].detection_probability


@pytest.fixture(scope="module")
def plain():
    return solve(quick=False)


@pytest.mark.parametrize(
    "more",
    [
        {"harvest": SUN | {"watts_per_value": 8e-6}, "storage": STORE | {"capacitance_f": 4}},
        {"count": 6},
    ],
    ids=["energy", "nodes"],
)
def test_much_more_hardware_detects_more(plain, more):
    assert detection(**more) > plain.zones[0].detection_probability + 0.02


def test_the_ceiling_is_what_ample_energy_detects(plain):
    ample = detection(harvest={"mean_j": 2.0}, storage=STORE | {"capacitance_f": 50})
    assert plain.zones[0].ceiling == pytest.approx(ample, abs=0.03)
    assert plain.zones[0].ceiling > plain.zones[0].detection_probability + 0.03


def test_no_table_waits_for_the_top_of_the_adc(plain):
    assert max(plain.nodes[0].charge_thresholds) <= 0.975 * 1024


def test_a_silent_node_that_goes_off_is_told_what_it_takes():
    (warning,) = (
        each
        for each in solve(storage=STORE | {"capacitance_f": 0.3}, quick=False).warnings
        if "never sends goes off" in each
    )
    factor = float(warning.split("takes ")[1].split()[0])
    assert solve(storage=STORE | {"capacitance_f": 0.3 * factor}).nodes[0].off_share <= 0.001
    assert solve(storage=STORE | {"capacitance_f": 0.24 * factor}).nodes[0].off_share > 0.001


def test_the_cost_of_staying_on_is_what_lifting_the_limit_gains():
    small = STORE | {"capacitance_f": 0.46}
    policy = solve(storage=small, quick=False)
    (warning,) = (each for each in policy.warnings if "staying on costs" in each)
    possible = float(warning.split("about ")[1].split("%")[0]) / 100
    unlimited = detection(network={"max_off_share": 1}, storage=small)
    assert possible == pytest.approx(unlimited, abs=0.03)
    assert policy.nodes[0].off_share <= 0.001


def test_without_a_log_the_figures_say_what_they_assume(plain):
    assert any("is Gaussian and independent" in note for note in plain.notes)


def test_a_cell_with_no_harvest_is_spent_over_its_lifetime():
    keys = {"storage": CELL, "harvest": {"mean_j": 0}, "idle_power_w": 1e-7}
    short, long = (solve(network={"lifetime_years": years}, **keys) for years in (1, 10))
    usable_j = 40 * 3.6 * 3.8
    for policy, years in (short, 1), (long, 10):
        spent_j = (policy.nodes[0].average_power_w + 1e-7) * years * 365.25 * 86_400
        assert 0.8 * usable_j < spent_j < 1.03 * usable_j
        assert policy.nodes[0].off_share <= 0.001
    assert short.zones[0].detection_probability > long.zones[0].detection_probability + 0.1


def test_the_convolution_promises_nothing_of_a_silent_table():
    """Large weights blur its scores, and no threshold may then lie at a score of 0."""
    keys = {"storage": CELL, "harvest": {"mean_j": 0}, "idle_power_w": 5e-7, "signal_counts": 52}
    (planner,) = planners_of(site_of(solve(**keys)))
    plan = planner.plan(Parameters(low=-30, high=-30, first=-4.8, bend=2), "table")
    assert not plan.drafts[0].sending.choices.any()
    assert max(convolved_detections(planner.kinds, plan)) < 1e-3


def test_a_table_that_would_empty_its_cell_too_soon_is_cut_only_a_little():
    (planner,) = planners_of(site_from(cell_alone()))
    thrifty, eager = (
        settle(
            [planner],
            [planner.plan(Parameters(low=n, high=n, full=0), "table")],
            "table",
            QUICK,
            quiet,
        )
        for n in (-0.7, 0.1)
    )
    assert eager.detections()[0] > thrifty.detections()[0] - 0.08 > 0.4
    assert max(log.off_share for log in eager.run.event_run.logs) <= 0.001


def test_a_run_in_segments_drains_a_cell_as_one_that_plays_every_slot():
    site = site_from(cell_alone())
    (planner,) = planners_of(site)
    plan = planner.plan(Parameters(low=-0.4, high=-0.4, full=0, first=-1.6, reserve=0), "table")
    tables = settle([planner], [plan], "table", FULL, quiet).run.tables
    in_segments, whole = (
        NetworkRun(site, tables, [60], effort).event_run.logs[0].totals["energy_j"]
        for effort in (FULL, FULL._replace(slots=site.lifetime_passes * site.timeline.rows))
    )
    assert in_segments == pytest.approx(whole, abs=0.015 * site.nodes[0].hardware.store.full_j)


def test_a_run_in_segments_has_a_cells_outages_as_one_that_plays_every_slot():
    tables = lora(1, light=0.19, storage=cell_alone()["defaults"]["storage"], signal_counts=70)
    policy = solved(tables, quick=True)
    site = site_of(policy)
    whole = FULL._replace(slots=site.lifetime_passes * site.timeline.rows)
    (right,) = run_of(policy, site, whole)[0].silent_off_shares()
    assert right > 0.02
    for segments in range(5, 10):
        run, _ = run_of(policy, site, QUICK._replace(segments=segments))
        assert run.silent_off_shares() == pytest.approx([right], abs=0.004)


def test_the_mean_of_many_walks_has_the_simulations_outages():
    site = site_from(lora(8, farads=0.45))
    (planner,) = planners_of(site)
    planner.limits = [Limits(off_share=1)]
    (draft,) = planner.plan(Parameters(low=-1.5, reserve=0), "table").drafts
    table = draft.table.model_copy(
        update={"alpha": tuple(tuple(map(tuple, rows)) for rows in draft.sending.choices)}
    )
    played = fmean(log.off_share for log in NetworkRun(site, [table] * 8, [60]).event_run.logs)
    assert played > 0.003
    assert planner.kinds[0].lifetime.walk(draft.load, caution=1).off_share == pytest.approx(
        played, rel=0.4
    )


def test_a_store_too_small_for_the_night_still_gets_a_table_that_speaks():
    policy = solved(lora(2, light=0.6, farads=0.4, signal_counts=55))
    silent = run_of(policy, site_of(policy), FULL)[0].silent_off_shares()
    assert policy.zones[0].detection_probability > 0.35
    assert 0.03 < max(node.off_share for node in policy.nodes) <= silent.max() + 0.001


def test_a_store_whose_outages_leave_little_to_spend_still_detects(tmp_path):
    write_year(tmp_path / "year.csv")
    tables = changed(SMOKE, slot_s=120, light=6, capacitance_f=2)
    del tables["node"][4:]
    assert solved(tables, folder=tmp_path).zones[0].detection_probability > 0.85


def test_a_long_event_leaves_enough_in_the_store_for_the_night(monkeypatch):
    """Its reports are few in the mean, and yet would empty the store within hours."""
    runs = []
    monkeypatch.setattr(
        settling, "NetworkRun", lambda *a, **k: runs.append(a) or NetworkRun(*a, **k)
    )
    network = {"event_s": 4 * 3600, "prior_h1": 0.02, "false_alarms_per_day": 0.1}
    policy = solve(network=network, signal_counts=90)
    assert policy.zones[0].detection_probability > 0.99
    assert max(node.off_share for node in policy.nodes) <= 0.001
    assert len(runs) <= 3


def test_nodes_keep_their_draws_when_all_get_more_light():
    def order(light):
        tables = lora(0, light)
        tables["node"] = [{"name": f"n{db}", "channel": {"path_loss_db": db}} for db in (134, 140)]
        return tuple(node.spec.name for node in site_from(tables).nodes)

    assert len({order(light) for light in (20, 21, 22, 23, 24)}) == 1


def test_a_walk_along_an_hourly_year_has_the_simulations_outages(tmp_path):
    write_year(tmp_path / "year.csv")
    tables = changed(SMOKE, slot_s=120, light=6, capacitance_f=2.54)
    tables["node"] = tables["node"][2:3]
    policy = solved(tables, folder=tmp_path, quick=True)
    (planner,) = planners_of(site := site_of(policy))
    (played,) = run_of(policy, site, FULL)[0].silent_off_shares()
    assert planner.kinds[0].lifetime.silent_off_share(None) == pytest.approx(played, rel=0.1)
    assert played > 0.003


def test_a_reading_that_falls_is_detected_as_one_that_rises(plain):
    rising = plain.zones[0].detection_probability
    assert detection(signal_counts=-30, quick=False) == pytest.approx(rising, abs=0.025)


def test_nodes_that_an_event_misses_only_add_noise():
    two_of_four = detection(4, {"seen_by": 2})
    assert detection(1) < two_of_four < detection(2)


def test_the_number_of_cores_changes_nothing(monkeypatch):
    policies, asked = [], set()
    for cores in 1, 5:
        monkeypatch.setattr(
            threads.os,
            "sched_getaffinity",
            lambda _, n=cores: asked.add(n) or range(n),
            raising=False,
        )
        monkeypatch.setattr(ceiling, "_latest", {})  # Else the second solve would skip that search.
        policies.append(solve())
    assert asked == {1, 5}
    assert policies[0] == policies[1]
