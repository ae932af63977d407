"""Disasters and faults, from a network file under default settings to the `gateway` command.

The site has eight nodes that calibrate themselves. Only the last has a `limit_counts`.
"""

import json
import random

import pytest

from ehwsn_deploy import load_policy, save_policy
from tests.gateway.field import Told, noisy, play
from tests.networks import lora_tables, solved
from tests.support import once, run

pytestmark = pytest.mark.needs("cc")
LEVEL, SIGNAL, NOISE = 512, 45, 15
LIMIT = LEVEL + 6 * SIGNAL
MINUTE = 1 / 60
RESET = b""


def solve_site(folder):
    tables = lora_tables(
        *[{}] * 7,
        {"limit_counts": LIMIT},
        network={"event_s": 600, "rise_s": 120},
        self_calibrating=True,
        offset_counts=LEVEL,
        signal_counts=SIGNAL,
        noise_counts=NOISE,
        radio={"preset": "rn2483", "region": "EU868", "airtime_per_day_s": 30},
    )
    save_policy(solved(tables, quick=True), folder / "policy.json")
    return folder / "policy.json"


@pytest.fixture
def site(tmp_path):
    """It plays so many hours as `play` does, and gives what the command tells."""
    file = once("eight nodes under default settings", solve_site)
    policy = load_policy(file)

    def told(hours, *arguments):
        (tmp_path / "uplinks").write_text("\n".join(play(policy, hours, *arguments)) + "\n")
        output = run("gateway", file, "--input", tmp_path / "uplinks").stdout
        return Told(map(json.loads, output.splitlines()))

    told.policy = policy
    return told


def with_fault(faulty, healthy=None):
    """`faulty` maps a node to a function that takes the hour and the true sample."""
    healthy = healthy or noisy()
    return lambda node, hour: faulty.get(node.name, lambda _, true: true)(hour, healthy(node, hour))


def first_alarm(events, after):
    """In slots after this hour."""
    return (events.named("alarm", after=after)[0]["hour"] - after) / MINUTE


@pytest.mark.parametrize("times", [10, 100])
def test_a_disaster_at_one_node_raises_an_alarm_within_a_few_slots(site, times):
    starts = [10 + 9 * place for place in range(4)]

    def rise(name, hour):
        return times * any(
            name == f"n{place}" and 0 <= hour - start < 10 * MINUTE
            for place, start in enumerate(starts)
        )

    events = site(40, noisy(rise))
    assert [first_alarm(events, start) < 4 for start in starts] == [True] * 4
    reading = events.named("alarm", after=10)[0]["readings"]["n0"]
    assert reading == pytest.approx(LEVEL + times * SIGNAL, abs=4 * NOISE)


def test_an_event_that_stays_for_a_day_has_no_all_clear_until_the_readings_are_back(site):
    events = site(60, noisy(lambda _, hour: 10 * (12 < hour < 36)))
    (all_clear,) = events.named("all_clear")
    assert all_clear["hour"] > 36
    assert (len(events.openings()), events.troubles()) == (1, [])


@pytest.mark.parametrize("nodes", [1, 8])
def test_a_river_that_rises_for_five_days_goes_on_raising_alarms(site, nodes):
    def rise(name, hour):
        return (int(name[1]) < nodes) * max(hour - 12, 0) * 5

    events = site(12 + 5 * 24, noisy(rise))
    assert {(alarm["hour"] - 12) // 24 for alarm in events.named("alarm")} == {0, 1, 2, 3, 4}
    assert events.named("noisy", "stuck", "all_clear", "level_accepted") == []


@pytest.mark.parametrize("wild", [30_000, -30_000])
def test_a_wild_first_reading_leaves_the_nodes_as_keen_as_ever(site, wild):
    start = (max(node.check_in_age for node in site.policy.nodes) + 30) * MINUTE
    event = noisy(lambda _, hour: 1.5 * (0 < hour - start < 10 * MINUTE))
    events = site(30, lambda node, hour: wild if hour < MINUTE else event(node, hour))
    assert 0 < first_alarm(events, 0) - start / MINUTE < 10
    assert (len(events.named("all_clear")), events.troubles()) == (1, [])


@pytest.mark.parametrize(("name", "told"), [("n7", "alarm"), ("n0", "out_of_range")])
def test_a_large_step_just_after_a_reset_is_told(site, name, told):
    events = site(
        30,
        noisy(lambda node, hour: 10 * (node == name and hour > 24)),
        lambda node, slot: RESET if (node, slot) == (name, 24 * 60 - 1) else None,
    )
    first = events.named("alarm", "out_of_range")[0]
    assert (first["event"], 24 < first["hour"] < 27) == (told, True)
    assert first.get("nodes", [first.get("node")]) == [name]


def test_a_stuck_sensor_and_a_restarting_node_are_named_within_two_days(site):
    events = site(
        84,
        with_fault({"n0": lambda hour, true: LEVEL if 12 < hour < 60 else true}),
        lambda name, slot: RESET if name == "n1" and 720 < slot < 3600 and not slot % 10 else None,
    )
    assert sorted(events.troubles()) == [("restarting", "n1"), ("stuck", "n0")]
    assert max(event["hour"] for event in events.named("restarting", "stuck")) < 60
    ended = {(event["node"], event["trouble"]) for event in events.named("working_again", after=60)}
    assert ended == {("n0", "stuck"), ("n1", "restarting")}


@pytest.mark.parametrize("fault", ["stuck", "noisy"])
def test_two_sensors_that_fail_together_are_named_and_the_rest_keep_watch(site, fault):
    rng = random.Random(2)

    def failing_at(start):
        wrong = {"stuck": lambda: 4095, "noisy": lambda: rng.randrange(4096)}[fault]
        return lambda hour, true: wrong() if hour > start else true

    event = noisy(lambda _, hour: 1.5 * (0 < hour - 80 < 10 * MINUTE))
    events = site(84, with_fault({"n0": failing_at(12), "n7": failing_at(18)}, event))
    assert {(fault, "n0"), (fault, "n7")} <= set(events.troubles())
    (opening,) = events.openings(after=48)
    assert 80 < opening["hour"] < 80 + 10 * MINUTE
    assert events.named("all_clear") == []


def test_a_dead_node_is_noticed_within_a_day(site):
    events = site(40, with_fault({"n3": lambda hour, true: None if hour > 12 else true}))
    assert events.troubles() == [("silent", "n3")]
    assert events.named("silent")[0]["hour"] <= 12 + 24


@pytest.mark.parametrize("code", [-32768, -1270, 0])
def test_sensors_that_return_from_an_hour_of_error_codes_raise_no_alarm(site, code):
    healthy = noisy()
    events = site(20, lambda node, hour: code if 12 < hour < 13 else healthy(node, hour))
    assert events.named("alarm") == []


def test_nodes_that_start_with_a_random_state_are_normal_after_one_warm_up(site):
    rng = random.Random(3)
    start = (max(node.check_in_age for node in site.policy.nodes) + 30) * MINUTE
    events = site(
        30,
        noisy(lambda _, hour: 1.5 * (0 < hour - start < 10 * MINUTE)),
        lambda _, slot: None if slot else rng.randbytes(20),
    )
    assert 0 < first_alarm(events, 0) - start / MINUTE < 10
    assert events.troubles() == []
