"""A buyer's questions of a small smoke network, under a sun that is on or off."""

import json
import re

import numpy as np
import pytest
import tomli_w

from ehwsn_deploy import load_policy, simulate
from ehwsn_deploy.results.simulation import Request
from ehwsn_deploy.results.svg_charts import SIDE
from ehwsn_deploy.studies.report import write_report
from tests.networks import solved
from tests.studies.nights import FULL_V, NIGHT_H, OFF_V, write_nights
from tests.studies.test_report import Page
from tests.support import once, run

pytestmark = pytest.mark.slow

SLEEP_W, SAMPLE_J, SUN_W = 20e-6, 15e-3, 600e-6
DAY_SHARE = 1 - NIGHT_H / 24


def write_site(folder, *, slot_s=300, light=1, capacitance_f=2, **conditions):
    """Two alike zones of four nodes, of which two are shaded, and three see an event."""
    write_nights("packet", 1, folder)
    network = {"link": "packet", "event_s": 1200, "seen_by": 3, "false_alarms_per_day": 1}
    defaults = {
        "offset_counts": 500,
        "signal_counts": 15,
        "noise_counts": 15,
        "sample_j": SAMPLE_J,
        "idle_power_w": SLEEP_W,
        "storage": {"capacitance_f": capacitance_f, "min_v": OFF_V, "max_v": FULL_V},
        "radio": {"preset": "nrf52840"},
        "channel": {"path_loss_db": 88},
    }
    sun = {"file": "sun.csv", "column": "sun"}
    nodes = [
        {"name": f"{zone}{n}", "zone": zone, "harvest": sun | {"watts_per_value": light * watts}}
        for zone in ("east", "west")
        for n, watts in enumerate([SUN_W, SUN_W, SUN_W / 2, SUN_W / 2])
    ]
    network |= conditions | {"slot_s": slot_s}
    text = tomli_w.dumps({"network": network, "defaults": defaults, "node": nodes})
    (folder / "network.toml").write_text(text)
    return folder / "network.toml"


def json_of(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def solve_and_report(folder):
    run("solve", write_site(folder), "-o", folder / "policy.json")
    run("report", folder / "policy.json", "-o", folder / "report.html")
    return folder


def page_in(folder):
    return Page((folder / "report.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def site():
    return once("small smoke", solve_and_report)


def test_solve_simulate_report_and_sweep_agree(site, tmp_path):
    policy = load_policy(site / "policy.json")
    result = simulate(policy)
    for stated, played in zip(policy.zones, result.zones, strict=True):
        assert played.detection_probability == pytest.approx(stated.detection_probability, abs=1e-4)
        assert played.false_alarms_per_day == pytest.approx(stated.false_alarms_per_day, rel=1e-3)
    assert f"Events detected {result.detection_probability:.1%}" in page_in(site).text
    options = "--key", "slot_s", "--values", 300, "--method", "optimal", "-o", tmp_path / "a.csv"
    (point,) = json_of("sweep", site / "network.toml", *options)["points"]
    assert point["detection_probability"] == result.detection_probability
    assert point["false_alarms_per_day"] == result.false_alarms_per_day


def test_the_report_leads_with_what_users_decide_on_and_joins_alike_zones(site):
    page = page_in(site)
    order = ["Events detected", "with free energy", "Time to alarm", "90%", "False alarms"]
    order += ["Hours off", "east, west", "Weaker and stronger events", "Margins", "Energy", "J, "]
    assert re.search(".*".join(order), page.text)
    assert len(page.find("details")) == 2


def test_one_slot_decides_nothing(site):
    text = run("simulate", site / "policy.json", "--slots", 1).stdout
    assert re.match("events detected.*false alarms.*hours off.*too short.*\nJ ", text, re.DOTALL)
    assert "as good" not in text


def test_the_energy_budget_is_that_of_the_file_and_adds_up(site):
    for node in simulate(load_policy(site / "policy.json")).nodes:
        energy, sun_w = node.energy, SUN_W if node.name[-1] in "01" else SUN_W / 2
        assert (energy.harvest_w, energy.sleep_w, energy.sensing_w) == pytest.approx(
            (sun_w * DAY_SHARE, SLEEP_W, SAMPLE_J / 300), rel=0.02
        )
        assert energy.load_w + energy.lost_w == pytest.approx(energy.harvest_w, rel=0.01)


def test_each_margin_moves_as_its_change_must(site):
    def margin(title):
        cells = re.search(
            rf"{title} (\d+)% [\d.]+ to ([\d.]+) ([\d.]+)", page_in(site).text
        ).groups()
        return dict(zip(("detected", "alarms", "off_h"), map(float, cells), strict=True))

    usual = margin("as described")
    assert usual["off_h"] == margin("50% more light")["off_h"] == 0
    assert margin("30% less light")["off_h"] > 0  # Shaded nodes then harvest just their load.
    assert margin("6 dB more loss")["detected"] < usual["detected"]
    assert margin("clocks 10% slow")["alarms"] < margin("clocks 10% fast")["alarms"]
    assert margin("events that take 10 min to rise")["detected"] < usual["detected"]


def test_from_a_first_guess_to_a_period_a_panel_and_a_store(tmp_path):
    guess = {"slot_s": 60, "light": 0.5, "capacitance_f": 3, "max_off_share": 0}
    options = "--key", "slot_s", "--values", "60,300", "--method", "optimal"
    points = json_of("sweep", write_site(tmp_path, **guess), *options, "-o", tmp_path / "a.csv")
    for point in points["points"]:  # A shaded node is on for as long as its harvest pays.
        load_w = SLEEP_W + SAMPLE_J / point["value"]
        on_share = guess["light"] * SUN_W / 2 * DAY_SHARE / load_w
        assert point["off_share"] == pytest.approx(1 - on_share, abs=0.03)
    guess["slot_s"] = max(points["points"], key=lambda p: p["detection_probability"])["value"]
    load_w = SLEEP_W + SAMPLE_J / guess["slot_s"]

    def smallest(resource):
        arguments = "size", write_site(tmp_path, **guess), "--off-share", 0, "--resource", resource
        return json_of(*arguments)[resource]

    light = guess["light"] * smallest("harvest")["amount"]
    assert 1 <= light * SUN_W / 2 * DAY_SHARE / load_w < 1.1
    guess["light"] = 2 * light
    store = smallest("battery")
    assert 1 <= store["amount"] / (load_w * NIGHT_H * 3600) < 1.1
    guess["capacitance_f"] = float(store["description"].split()[0])
    run("solve", write_site(tmp_path, **guess), "-o", tmp_path / "policy.json")
    result = simulate(load_policy(tmp_path / "policy.json"))
    assert result.most_off.off_share == 0
    assert result.detection_probability == store["detection_probability"]


def test_size_says_when_no_panel_helps_before_the_store_is_larger(tmp_path):
    site = write_site(tmp_path, capacitance_f=0.5, light=16)
    result = run("size", site, "--off-share", 0, "--resource", "harvest")
    night_j = (SLEEP_W + SAMPLE_J / 300) * NIGHT_H * 3600
    assert result.stdout.startswith("No harvest keeps")
    factor = float(re.search(r"takes ([\d.]+) times the store, so", result.stderr)[1])
    assert factor == pytest.approx(night_j / (0.5 * (FULL_V**2 - OFF_V**2) / 2), rel=0.05)


def test_size_says_when_a_harvest_that_keeps_nodes_on_leaves_little_for_reports(tmp_path):
    site = write_site(tmp_path, capacitance_f=3)
    site.write_text(site.read_text().replace('"nrf52840"', '"nrf52840"\noverhead_j = 0.05'))
    result = run("size", site, "--off-share", 0, "--resource", "harvest")
    found = re.search(r"little for reports: the nodes detect (\d+)% .* would (\d+)%", result.stderr)
    assert int(found[1]) < int(found[2]) - 10


def test_an_event_left_in_the_log_is_listed_and_marked(tmp_path):
    samples = np.random.default_rng(0).normal(500, 10, 1440).round()
    samples[864:868] += 400
    times = np.datetime64("2025-03-01T00:00") + np.arange(1440) * np.timedelta64(10, "m")
    rows = (f"{time},{sample:.0f}" for time, sample in zip(times, samples, strict=True))
    (tmp_path / "log.csv").write_text("\n".join(["time,counts", *rows]))
    node = {
        "name": "lone",
        "sensor": {"file": "log.csv", "column": "counts"},
        "signal_counts": 60,
        "storage": {"capacitance_f": 1, "min_v": OFF_V, "max_v": FULL_V},
        "harvest": {"mean_j": 0.1},
        "radio": {"preset": "nrf52840"},
        "channel": {"path_loss_db": 70},
    }
    network = {"link": "packet", "slot_s": 600, "event_s": 2400, "rise_s": 0}
    tables = {"network": network | {"false_alarms_per_day": 0.5}, "node": [node]}
    policy = solved(tables, folder=tmp_path, quick=True)
    result = simulate(policy, slots=20_000)
    listed = r"2025-03-07 00:[0-3]\d:\d\d all (9\d|100)% lone"
    assert any(re.fullmatch(listed, " ".join(row)) for row in result.details()[-1].rows)
    write_report(tmp_path / "report.html", "", policy, result, Request(slots=2000))
    page = page_in(tmp_path)
    assert re.search(listed, page.text)
    (figure,) = [part for part in page.source.split("<figure") if "Readings of lone" in part]
    dots = re.findall(r"M(\d+) (\d+)", re.search(r'class="dots".*? d="(.*?)"', figure)[1])
    assert any(int(x) / SIDE == pytest.approx(864 / 1440, abs=0.005) for x, _ in dots)
