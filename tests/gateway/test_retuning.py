"""`solve --uplinks`, judged by the real gateway on traffic that the solver has not seen."""

import random

import pytest
import tomli_w

from benchmarks.uplinks import FORMS, T0, iso, payload, plain
from ehwsn_deploy import Gateway, InputError, save_policy
from ehwsn_deploy.gateway import history
from ehwsn_deploy.packet.changes.retuned import lost_retuning, retune
from ehwsn_deploy.packet.changes.site_log import read_site_log
from ehwsn_deploy.packet.simulation.network_run import QUICK
from ehwsn_deploy.progress import quiet
from tests.gateway.network import BARN, DAY, GATE, HOUR, POLICY, kinds
from tests.gateway.site import DAY_SLOTS, SIGNAL, Site, site_tables
from tests.networks import solved
from tests.support import once, run

ASKED, NOISIER, DAYS, EVENTS = 2, 21, 12, 300
NODES = 4


def tables(nodes=NODES):
    return site_tables(nodes, false_alarms_per_day=ASKED)


def alarms(policy, sent):
    gateway = Gateway(policy)
    told = [e for s in sent for e in gateway.receive(s.time_s, s.node.name, s.payload, s.counter)]
    return kinds(told).count("alarm")


@pytest.fixture(scope="module")
def noisier():
    """The flashed policy, two halves of its site's quiet traffic, and that of some events."""

    def make(_folder):
        policy = solved(tables(), quick=True)
        site = Site(policy.nodes)
        halves = [site.play(DAYS * DAY_SLOTS, NOISIER) for _ in range(2)]
        events = []
        for _ in range(EVENTS):
            site.play(20, NOISIER)
            events += site.play(1, NOISIER, lambda _: SIGNAL)
        return policy, *halves, events

    return once("a noisier site", make)


def retuned(policy, sent, folder, nodes=NODES, **options):
    (folder / "log").write_text("".join(each.line() + "\n" for each in sent))
    return solved(tables(nodes), keep=policy, uplinks=(folder / "log",), quick=True, **options)


@pytest.mark.slow
def test_a_noisier_site_gets_the_false_alarms_asked_for_and_still_detects(noisier, tmp_path):
    old, first, second, events = noisier
    new = retuned(old, first, tmp_path)
    (zone,) = new.zones
    assert [node.fingerprint for node in new.nodes] == [node.fingerprint for node in old.nodes]
    assert alarms(old, second) > 5 * ASKED * DAYS
    assert 0.25 * ASKED < alarms(new, second) / DAYS < 1.6 * ASKED
    assert zone.false_alarms_per_day == pytest.approx(alarms(new, first) / DAYS, rel=0.1)
    assert 0.5 < alarms(new, events) / EVENTS == pytest.approx(zone.detection_probability, abs=0.12)
    assert [bool(lost_retuning(policy)) for policy in (old, new)] == [False, True]


@pytest.mark.slow
def test_a_node_that_the_log_lacks_is_simulated(noisier, tmp_path):
    old, first, *_ = noisier
    new = retuned(old, first, tmp_path, nodes=2 * NODES)
    assert alarms(new, first) / DAYS < 0.9 * new.zones[0].false_alarms_per_day


@pytest.mark.slow
def test_a_real_event_is_refused_by_its_time_unless_it_is_left_out(noisier, tmp_path):
    old, site = noisier[0], Site(noisier[0].nodes)
    sent, start_s = site.play(2 * DAY_SLOTS), site.now_s
    sent += site.play(40, rise=lambda _: 2 * SIGNAL)
    span = f"{iso(start_s)}/{iso(site.now_s)}"
    log = tmp_path / "log"
    log.write_text("".join(each.line() + "\n" for each in sent + site.play(2 * DAY_SLOTS)))
    with pytest.raises(InputError, match=f"peaks at {iso(start_s)[:13]}.*--leave-out"):
        retune(old, read_site_log(old, [log], []), QUICK, quiet)
    without = retune(old, read_site_log(old, [log], [span]), QUICK, quiet)
    assert without.warnings == []
    assert without.policy.zones[0].detection_probability == pytest.approx(
        old.zones[0].detection_probability, abs=0.1
    )


def write_log(path, packets, form=plain):
    lines = [form(t, node, payload(node, grade), n) for n, (t, node, grade) in enumerate(packets)]
    path.write_text("\n".join(lines))
    return path


def hourly(days, start_s=T0, nodes=(GATE, BARN)):
    return [(start_s + HOUR * hour, node, 1) for hour in range(24 * days + 1) for node in nodes]


@pytest.mark.parametrize("form", FORMS)
def test_logs_may_overlap_and_be_in_any_order_and_have_outages(tmp_path, form):
    packets = hourly(2, T0 - 400 * DAY)[:1] + hourly(2) + hourly(3, T0 + 9 * DAY)
    log = write_log(tmp_path / "log", packets, form)
    lines = log.read_text().splitlines()
    (tmp_path / "part").write_text("\n".join(random.Random(0).sample(lines, 50)))
    site_log = read_site_log(POLICY, [tmp_path / "part", log], [])
    assert site_log.length_s == 5 * DAY
    assert len(site_log.of("barn").grades) == 5 * 24 + 2
    assert [site_log.of(name).present_s for name in ("barn", "well")] == [5 * DAY, 0]
    assert "repeated: 50" in site_log.notes[0]


def test_real_events_and_a_stuck_sensor_are_left_out(tmp_path):
    fire = [(T0 + DAY + 90 + 60 * n, node, 13) for n in range(50) for node in (GATE, BARN)]
    stuck = [(T0 + 2 * DAY + 90 + 60 * n, GATE, 14) for n in range(110)]
    log = write_log(tmp_path / "log", sorted(hourly(4) + fire + stuck, key=lambda each: each[0]))
    spans = [f"{iso(T0 + DAY + start * HOUR)}/{iso(T0 + DAY + 3 * HOUR)}" for start in (0, 1)]
    site_log = read_site_log(POLICY, [log], spans)
    assert site_log.length_s == pytest.approx(4 * DAY - 3 * HOUR)
    assert {*site_log.of("gate").grades, *site_log.of("barn").grades} == {1}
    assert site_log.of("gate").present_s == pytest.approx(site_log.length_s - 2 * HOUR, abs=600)
    assert "gate chattered" in site_log.notes[0]


@pytest.mark.parametrize(
    ("packets", "leave_out", "message"),
    [
        ([], [], "no reports of the kept tables"),
        (hourly(1)[:30], [], "its quiet time is 14 hours"),
        (hourly(2), ["2023-11-01/2023-12-01"], "its quiet time is 0"),
        (hourly(2), ["2024-11-15T10:00/2024-11-15T11:00"], "is outside"),
        (hourly(2), ["2023-11-15"], "is no span of time"),
        (hourly(2), ["2023-11-15/2023-11-15"], "does not end after"),
        (hourly(5), [], "the limit is 200 uplinks"),
    ],
)
def test_a_log_that_cannot_serve_is_refused(tmp_path, monkeypatch, packets, leave_out, message):
    monkeypatch.setattr(history, "MOST_UPLINKS", 200)
    with pytest.raises(InputError, match=message):
        read_site_log(POLICY, [write_log(tmp_path / "log", packets)], leave_out)


def test_the_options_need_each_other(tmp_path):
    (tmp_path / "site.toml").write_text(tomli_w.dumps(tables()))
    save_policy(POLICY, tmp_path / "old.json")
    solve = "solve", tmp_path / "site.toml", "-o", tmp_path / "new.json"
    assert "needs --keep" in run(*solve, "--uplinks", "log", status=2).stderr
    assert "as --uplinks" in run(*solve, "--leave-out", "a/b", status=2).stderr
    missing = "--keep", tmp_path / "old.json", "--uplinks", tmp_path / "log"
    assert "cannot read" in run(*solve, *missing, status=2).stderr
