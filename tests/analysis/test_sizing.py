import json

import pytest

from ehwsn_deploy.analysis import size, sweep
from tests.support import run

SLOTS = 30_000


@pytest.mark.parametrize(
    ("resource", "key", "to_value", "smaller"),
    [
        ("battery", "battery_units", 1, lambda units: units - 1),
        ("harvest", "harvest.mean_j", 3.0, lambda factor: factor * 0.9),
        ("budget", "power_budget_w", 1, lambda watts: watts * 0.9),
    ],
)
def test_the_answer_reaches_and_less_does_not(paper_file, resource, key, to_value, smaller):
    answer = size(paper_file, resource, 0.65, slots=SLOTS)
    values = [smaller(answer.amount) * to_value, answer.amount * to_value]
    less, enough = sweep(paper_file, key, values, methods=["optimal"], slots=SLOTS)
    assert answer.reached
    assert less.detection_probability < 0.65 <= enough.detection_probability


def test_more_than_the_file_has(paper_file, tmp_path):
    small = tmp_path / "small.toml"
    small.write_text(paper_file.read_text().replace("battery_units = 100", "battery_units = 1"))
    answer = size(small, "battery", 0.65, slots=SLOTS)
    assert answer.amount == size(paper_file, "battery", 0.65, slots=SLOTS).amount > 4


def test_batteries_too_small_for_the_radio_are_passed_over(paper_file, tmp_path):
    network = tmp_path / "radio.toml"
    parts = (
        "storage = { capacitance_f = 1.0, min_v = 1.0, max_v = 3.0 }\n"
        "radio = { levels = [{ output_dbm = 40, draw_w = 12, code = 1 }], airtime_s = 0.1 }"
    )
    network.write_text(paper_file.read_text().replace("battery_units = 100", parts))
    answer = size(network, "battery", 0.2, slots=SLOTS)
    assert answer.description == "12 units a node (1.2 J, 0.3 F)"


def test_a_plain_statement_when_nothing_reaches(paper_file):
    arguments = ("size", paper_file, "--detection", 0.95, "--slots", 5000)
    lines = run(*arguments).stdout.splitlines()
    assert [line.partition(" reaches a P_D of 0.95")[0] for line in lines] == [
        "No battery",
        "No harvest",
        "No budget",
    ]
    answers = json.loads(run(*arguments, "--resource", "budget", "--json").stdout)
    assert [answer["reached"] for answer in answers.values()] == [False]


@pytest.mark.parametrize("detection", [0.1, 1.5, "nan"])
def test_bad_targets(paper_file, detection):
    assert "wanted P_D" in run("size", paper_file, "--detection", detection, status=2).stderr


def test_the_limit_on_batteries_is_named(paper_file, tmp_path, monkeypatch):
    monkeypatch.setattr("ehwsn_deploy.analysis.sizing.MAX_BATTERY_UNITS", 8)
    small = tmp_path / "small.toml"
    small.write_text(paper_file.read_text().replace("battery_units = 100", "battery_units = 1"))
    answer = size(small, "battery", 0.74, slots=SLOTS)
    assert (answer.reached, answer.amount) == (False, 8)
    assert "limit of 8 units" in answer.warnings[-1]
