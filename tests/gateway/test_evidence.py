"""What the gateway makes of readings: when an incident ends, and when a sensor is believed."""

import pytest

from benchmarks.uplinks import T0
from ehwsn_deploy import Gateway
from ehwsn_deploy.gateway.status import NodeStatus
from ehwsn_deploy.policy.packet import UsualReadings
from ehwsn_deploy.policy.payload import Payload
from tests.gateway.field import heard, noisy, play
from tests.gateway.made_up_site import LEVEL, SIGNAL, site_node, site_policy
from tests.support import make_packet_policy

pytestmark = [pytest.mark.needs("cc"), pytest.mark.usefixtures("computer")]
LEARNING, FIXED = site_policy(), site_policy(learns=False)
EITHER = pytest.mark.parametrize("policy", [LEARNING, FIXED], ids=["learning", "fixed"])
WEEK = 7 * 24


def told(policy, hours, sample):
    return heard(policy, play(policy, hours, sample))


def ends(events):
    return [(e["event"], e["hour"]) for e in events.named("all_clear", "level_accepted")]


def between(first, last):
    return pytest.approx((first + last) / 2, abs=(last - first) / 2)


def test_readings_are_in_the_logs_values_whichever_table_sent_them():
    sensor = {"zero_counts": 100_000, "counts_per_value": 100, "unit": "hPa"}
    earlier = [{"fingerprint": "00ff" * 4, "weights": [0, 1], "zero_counts": 90_000}]
    node = site_node("gate", sensor=sensor, earlier_tables=earlier)
    gateway = Gateway(make_packet_policy(node))
    gateway.receive(T0, "gate", Payload(0, 200, 0x00FF, sample=-15, age=255).encode())
    assert gateway.status().nodes["gate"] == NodeStatus(899.85, "hPa", 3.52, {"old_table"})
    urgent = Payload(5, 200, node.tag, sample=1325, age=255, is_urgent=True)
    _, alarm = gateway.receive(T0 + 60, "gate", urgent.encode())
    assert (alarm["readings"], alarm["units"]) == ({"gate": 1013.25}, {"gate": "hPa"})


@EITHER
def test_each_short_event_is_an_incident_that_the_next_heartbeats_clear(policy):
    events = told(policy, 60, noisy(lambda _, hour: 2 * (hour > 10 and hour % 12 < 0.1)))
    assert [round(alarm["hour"]) for alarm in events.openings()] == [12, 24, 36, 48]
    assert ends(events) == [("all_clear", between(hour, hour + 7)) for hour in (12, 24, 36, 48)]
    assert events.named("still_high") == events.troubles() == []


@EITHER
def test_a_second_short_event_is_told_although_no_reading_came_between(policy):
    events = told(policy, 15, noisy(lambda _, hour: 4 * (12 < hour < 12.1 or 13 < hour < 13.1)))
    assert [round(alarm["hour"]) for alarm in events.openings()] == [12, 13]


@EITHER
def test_an_event_no_higher_than_described_is_not_cleared_while_it_lasts(policy):
    events = told(policy, 60, noisy(lambda _, hour: 24 < hour < 48))
    assert ends(events) == [("all_clear", between(48, 55))]


def test_readings_that_fall_only_part_of_the_way_are_not_back():
    events = told(
        LEARNING, 60, noisy(lambda _, hour: 20 * (12 < hour < 24) + 10 * (12 < hour < 48))
    )
    assert ends(events) == [("all_clear", between(48, 55))]


def test_events_that_lower_the_reading_end_when_it_has_risen_again():
    policy = site_policy(falling=True, sensor={"signal_counts": -SIGNAL})
    events = told(policy, 45, noisy(lambda _, hour: 10 * (12 < hour < 36)))
    (still_high,) = events.named("still_high")
    assert max(still_high["readings"].values()) < LEVEL - 8 * SIGNAL
    assert ends(events) == [("all_clear", between(36, 43))]


@EITHER
def test_a_fresh_rise_is_a_new_incident_and_a_moved_level_is_accepted_after_a_week(policy):
    events = told(policy, 30 + WEEK + 48, noisy(lambda _, hour: 10 * (hour > 12) + 6 * (hour > 30)))
    assert [round(alarm["hour"]) for alarm in events.openings()] == [12, 30]
    assert ends(events) == [("level_accepted", between(30 + WEEK, 30 + WEEK + 48))]
    (accepted,) = events.named("level_accepted")
    assert accepted["readings"] == {
        node.name: pytest.approx(LEVEL + 16 * SIGNAL, abs=2 * SIGNAL) for node in policy.nodes
    }
    # Fixed thresholds cannot follow the level, so those nodes would raise alarms for ever.
    assert sorted(events.troubles()) == [("noisy", n.name) for n in policy.nodes if not n.learning]


def test_a_level_that_is_still_climbing_is_not_accepted():
    events = told(LEARNING, 10 * 24, noisy(lambda _, hour: (hour > 12) * (10 + hour / 24)))
    assert (len(events.openings()), ends(events)) == (1, [])


def test_a_reading_beyond_its_limit_is_one_incident_for_as_long_as_it_is():
    policy = site_policy(limit=LEVEL + 10 * SIGNAL)
    events = told(policy, 240, noisy(lambda name, hour: 12 * (name == "n0" and 12 < hour < 230)))
    assert (len(events.openings()), ends(events)) == (1, [("all_clear", between(230, 237))])


@pytest.mark.parametrize("minutes", range(0, 180, 25))
def test_a_node_that_stays_beyond_its_limit_hides_no_event_at_the_others(minutes):
    start = 24 + minutes / 60

    def rise(name, hour):
        return 12 * (hour > 12) if name == "n0" else 1.3 * (start < hour < start + 0.15)

    events = told(site_policy(limit=LEVEL + 10 * SIGNAL), 28, noisy(rise))
    assert any(start < alarm["hour"] < start + 0.15 for alarm in events.openings())


@pytest.mark.parametrize("afterwards", [None, -5000], ids=["dead", "error code"])
def test_a_witness_that_the_event_destroys_gives_no_all_clear(afterwards):
    healthy = noisy(lambda name, hour: 20 * (name == "n0" and hour > 12))
    events = told(
        LEARNING,
        WEEK + 24,
        lambda node, hour: afterwards if node.name == "n0" and hour > 12.2 else healthy(node, hour),
    )
    assert events.named("still_high")[0]["readings"].keys() == {"n0"}
    assert ends(events) == [("level_accepted", between(WEEK + 12, WEEK + 16))]
    assert events.named("level_accepted")[0]["unverified"] == ["n0"]


def test_an_event_that_ends_a_long_gap_in_a_file_is_not_taken_to_be_as_old_as_the_gap():
    healthy = noisy()

    def sample(node, hour):
        if hour < 12:
            return healthy(node, hour)
        return LEVEL + 20 * SIGNAL if hour > 400 else None

    policy = make_packet_policy(LEARNING.nodes[0], threshold=90)
    events = told(policy, 401.5, sample)
    assert (len(events.openings(after=400)), ends(events), events.named("stuck")) == (1, [], [])


@EITHER
def test_a_zone_whose_sensors_are_all_jumpy_is_not_muted(policy):
    events = told(policy, 36, noisy(noise=lambda _, hour: 20 if hour > 12 else 1))
    assert events.named("alarm") != events.named("noisy") == []


@pytest.mark.parametrize(("steady_h", "stuck"), [(None, [18]), (1, [18]), (20, [60]), (40, [])])
def test_a_sensor_is_stuck_only_beyond_what_its_log_shows(steady_h, stuck):
    usual = steady_h and UsualReadings(noise_counts=1, change_counts=5, steady_s=3600 * steady_h)
    policy = make_packet_policy(LEARNING.nodes[0].model_copy(update={"usual_readings": usual}))
    events = told(policy, 100, lambda *_: LEVEL)
    assert [e["hour"] for e in events.named("stuck")] == [between(h, h + 7) for h in stuck]


def test_a_coarse_sensor_is_called_stuck_once_and_then_known_to_be_coarse():
    policy = make_packet_policy(LEARNING.nodes[0])
    events = told(policy, 266, lambda _, hour: LEVEL + hour // 30 + 900 * (hour > 265))
    assert [event["hour"] for event in events.named("stuck")] == [between(18, 30)]
    assert events.openings()[0]["hour"] == between(265, 265.1)
