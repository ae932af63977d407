import json
import re
from datetime import UTC, datetime, timedelta
from html.parser import HTMLParser

import numpy as np
import pytest

from ehwsn_deploy import simulate
from ehwsn_deploy.codegen import table_bytes
from ehwsn_deploy.policy import save_policy
from ehwsn_deploy.results import svg_charts as charts
from ehwsn_deploy.results.time_axis import time_axis
from tests.networks import SOLAR, solved, tiny_solar_tables
from tests.support import make_node, make_policy, run


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.text = source, [], ""
        self.feed(source)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += f" {data}"

    def find(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


@pytest.fixture
def report(tmp_path):
    def report(policy, name="policy.json"):
        save_policy(policy, tmp_path / name)
        run("report", tmp_path / name, "-o", tmp_path / "report.html", "--slots", 2000)
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return report


def test_the_verdict_comes_first_and_then_each_node(paper, policy_file, report):
    result = json.loads(run("simulate", policy_file, "--slots", 2000, "--json").stdout)
    page = report(paper)
    expected = [
        f"Events detected {result['detection_probability']:.1%}",
        "False alarms",
        "No warnings",
        f"The best fixed spend detects {result['rule']['detection_probability']:.1%}",
        "The power budget holds the tables back",
        "100.0% of the budget",
    ]
    for node in paper.nodes:
        expected += [
            f"flash {table_bytes(node, node.alpha)} B",
            node.fingerprint,
            "Time (min)",
            "α map",
        ]
        expected += ["Battery (units of 100 mJ)", "Battery in the long run"]
    expected.append(f"The gap to that bound is {paper.gap:.3%}")
    assert re.search(".*".join(map(re.escape, expected)), page.text)


def test_it_needs_no_other_file_and_is_the_same_each_time(paper, report):
    page = report(paper)
    assert not re.search(r"https?:|url\(|@import|<script|<link|src=", page.source)
    assert {link["href"] for link in page.find("a")} == {"#node-north", "#node-south"}
    assert report(paper).source == page.source


def test_users_text_stays_text(paper, report):
    warning = '<script>alert("x")</script> & {{ 1 + 1 }}.csv'
    page = report(paper.model_copy(update={"warnings": (warning,)}), "a&amp;b.json")
    assert warning in page.text
    assert "a&amp;b.json" in page.text
    assert not page.find("script")


@pytest.mark.slow
def test_many_nodes_are_folded_away_and_the_weakest_listed(report):
    nodes = [make_node(f"n{n}", seed=n, shape=(1, 2, 21)) for n in range(119)]
    page = report(make_policy(*nodes, make_node("silent", alpha=[[[0, 0]]])))
    assert not any("open" in details for details in page.find("details"))
    assert len(page.find("details")) == 120 + 3
    assert len(page.find("a")) == 10
    assert page.find("a")[0]["href"] == "#node-silent"
    assert "silent is mute in 100% of slots" in page.text


def test_each_harvest_state_has_its_map(report):
    node = make_node(shape=(3, 4, 600), radio=((9, 3), (12, 31)), idle_q16=1000)
    page = report(make_policy(node))
    assert page.text.count("α map, harvest") == 3
    assert not re.search(r"\b(nan|inf)\b", page.source)


def test_paths_land_where_the_ticks_say():
    chart = charts.chart("", "", "", [charts.Series("", [0, 5, 5, 20], [3, 7, 7, 1])])
    numbers = np.array(re.findall(r"-?\d+", chart.paths[0][1]), dtype=int)
    points = np.unique(numbers.reshape(-1, 2).cumsum(axis=0), axis=0) / charts.SIDE
    for axis, ticks, expected in ((0, chart.x_ticks, [0, 5, 20]), (1, chart.y_ticks, [3, 7, 1])):
        read = np.interp(points[:, axis], [t.share for t in ticks], [float(t.label) for t in ticks])
        assert read == pytest.approx(expected)


def test_another_page_is_left_alone(policy_file, tmp_path):
    (tmp_path / "index.html").write_text("<!DOCTYPE html>mine")
    run("report", policy_file, "-o", tmp_path / "index.html", status=2)
    assert (tmp_path / "index.html").read_text() == "<!DOCTYPE html>mine"


def test_alike_nodes_share_a_section_and_notes_are_no_warnings(report):
    tables = tiny_solar_tables(idle_power_w=0.3e-6)
    tables["node"][0]["harvest"]["states"] = 1
    tables["node"].append(tables["node"][0] | {"name": "twin"})
    page = report(solved(tables, folder=SOLAR.parent))
    assert len(page.find("details")) == 1
    assert re.search(r"Hours off.*roof, twin.* V .*Store \(V\).*Note: roof.csv: times", page.text)
    assert "Warning: roof.csv" not in page.text


@pytest.mark.slow
@pytest.mark.parametrize("slots", [30, 300])
def test_a_short_run_does_not_call_the_rule_as_good(paper, slots):
    for seed in range(5):
        rule = simulate(paper, slots=slots, seed=seed, compare=True).rule
        assert not rule.is_as_good
        assert "too short" in rule.verdict


@pytest.mark.parametrize(
    ("start", "days", "form"),
    [
        ("2001-01-01", 365, "%b"),
        ("2023-11-20T07:00", 14, "%d %b"),
        ("2024-03-05T03:00", 0.5, "%H:%M"),
    ],
)
def test_a_tick_names_the_date_at_its_place(start, days, form):
    start = datetime.fromisoformat(start).replace(tzinfo=UTC)
    axis = time_axis(days * 86_400, start.timestamp() + np.linspace(0, days * 86_400, 361))
    assert axis.label == f"From {start:%Y-%m-%d}"
    assert 3 <= len(axis.ticks) <= 8
    for share, label in axis.ticks:
        assert label == (start + timedelta(days * share, seconds=1)).strftime(form)


def test_stamps_that_step_back_give_the_time_into_the_record():
    assert time_axis(3 * 86_400, 86_400 * np.array([9.0, 10, 3, 4])).label == "Time (days)"
