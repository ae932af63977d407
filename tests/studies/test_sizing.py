import contextlib
import json
import re

import pytest

from ehwsn_deploy.studies import size, sweep
from tests.studies.nights import FULL_V, IDLE_W, NIGHT_H, OFF_V, write_nights
from tests.support import run

SLOTS = 30_000


@pytest.mark.slow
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
    assert less.detection_low < 0.65 <= enough.detection_low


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
    assert answer.description == "13 units a node (1.3 J, 0.325 F)"  # The ADC never reads the 13th.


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
    monkeypatch.setattr("ehwsn_deploy.limits.MAX_BATTERY_UNITS", 8)
    small = tmp_path / "small.toml"
    small.write_text(paper_file.read_text().replace("battery_units = 100", "battery_units = 1"))
    answer = size(small, "battery", 0.74, slots=SLOTS)
    assert (answer.reached, answer.amount) == (False, 8)
    assert "limit of 8 units" in answer.warnings[-1]


def test_no_answer_is_given_that_a_short_run_cannot_support(paper_file):
    answer = size(paper_file, "budget", 0.755, slots=4000)
    assert not answer.reached
    assert "raise --slots" in answer.warnings[-1]


def test_a_real_store_grows_past_the_limit_in_coarser_units(paper_file, tmp_path, monkeypatch):
    monkeypatch.setattr("ehwsn_deploy.limits.MAX_BATTERY_UNITS", 8)
    storage = "storage = { capacitance_f = 0.2, min_v = 1.0, max_v = 3.0 }"
    (tmp_path / "n.toml").write_text(paper_file.read_text().replace("battery_units = 100", storage))
    answer = size(tmp_path / "n.toml", "battery", 0.7, slots=SLOTS)
    assert answer.reached
    assert "with energy_unit_j = 0." in answer.description


@pytest.fixture
def nights(tmp_path):
    return lambda link: write_nights(link, 2.5, tmp_path)


@pytest.mark.slow
def test_the_smallest_store_that_stays_on_holds_the_night(nights):
    answer = size(nights("analog"), "battery", off_share=0, slots=SLOTS)
    needed_f = 2 * IDLE_W * NIGHT_H * 3600 / (FULL_V**2 - OFF_V**2)
    found_f = float(re.search(r"([\d.]+) F", answer.description)[1])
    assert (answer.reached, answer.off_share) == (True, 0)
    assert needed_f <= found_f < 1.04 * needed_f
    assert 0.95 * answer.amount < answer.too_little < answer.amount


@pytest.mark.slow
def test_the_smallest_harvest_that_stays_on_pays_for_the_day(nights):
    arguments = "size", nights("analog"), "--off-share", 0, "--slots", SLOTS, "--json"
    answers = json.loads(run(*arguments).stdout)
    assert list(answers) == ["battery", "harvest"]
    assert answers["harvest"]["amount"] == pytest.approx(24 / (24 - NIGHT_H) / 20, rel=0.1)


def test_no_light_makes_up_for_a_store_that_cannot_hold_the_night(tmp_path):
    arguments = "--off-share", 0.01, "--detection", 0.5, "--resource", "harvest", "--slots", 5000
    text = run("size", write_nights("analog", 1, tmp_path), *arguments).stdout
    assert text.startswith("No harvest reaches a P_D of 0.5 for sure and keeps every node's time")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ([], "give --detection, --off-share or both"),
        (["--off-share", 1], "from 0 to below 1"),
        (["--off-share", "nan"], "from 0 to below 1"),
        (["--off-share", 0, "--resource", "budget"], "keeps no node on"),
    ],
)
def test_bad_goals(nights, options, complaint):
    assert complaint in run("size", nights("packet"), *options, status=2).stderr


def test_a_battery_of_units_has_no_time_off_to_size_for(paper_file):
    assert "never off" in run("size", paper_file, "--off-share", 0.1, status=2).stderr


@pytest.mark.slow
def test_where_detection_is_flat_the_answer_says_how_little_it_knows(paper_file):
    steep, flat = (size(paper_file, "budget", wanted, slots=50_000) for wanted in (0.5, 0.745))
    assert steep.too_little > 0.7 * steep.amount
    assert flat.too_little < 0.6 * flat.amount
    assert ["hardly changes" in " ".join(each.warnings) for each in (steep, flat)] == [False, True]
    (short,) = sweep(
        paper_file, "power_budget_w", [flat.too_little], methods=["optimal"], slots=50_000
    )
    assert short.detection_high < 0.745


def test_ctrl_c_gives_the_best_answer_so_far(paper_file, monkeypatch):
    told = []

    def tell(message):
        told.append(message)
        if message.startswith("harvest") and "trial 3" in message:
            raise KeyboardInterrupt

    monkeypatch.setattr("ehwsn_deploy.cli.common.progress", lambda: contextlib.nullcontext(tell))
    text = run("size", paper_file, "--detection", 0.65, "--slots", SLOTS, status=130).stdout
    assert re.match("Smallest battery: .*\n.*\nSmallest harvest so far: ", text)
    assert re.search("best so far (.*); trial", told[-1])[1] in text
