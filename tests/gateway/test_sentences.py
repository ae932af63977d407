"""What people read, and what Home Assistant shows, for the events of a real gateway."""

import json
import time

import pytest

from ehwsn_deploy import Gateway
from ehwsn_deploy.gateway.service.home_assistant import Entities
from ehwsn_deploy.gateway.service.sentences import FOR_PEOPLE, Sentences
from tests.gateway.field import noisy, play
from tests.gateway.made_up_site import site_policy

POLICY = site_policy(sensor={"unit": "cm", "counts_per_value": 10})
NOON = "2026-03-14T12:00:00.000+00:00"


@pytest.fixture(autouse=True)
def _in_berlin(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1")
        time.tzset()
        yield
    time.tzset()


def text_of(name, **details):
    return Sentences(POLICY).about({"event": name, "time": NOON, **details}).text


def test_an_alarm_gives_the_zone_the_nodes_the_readings_and_the_time():
    readings = {"readings": {"bridge": 105.0, "ford": 98.25}, "units": {"bridge": "cm"}}
    assert text_of("alarm", zone="{creek}", nodes=["bridge", "ford"], incident=3, **readings) == (
        "Alarm in zone {creek} on 14 Mar 2026 at 13:00 CET, from bridge and ford. "
        "The readings are 105 cm at bridge and 98.25 at ford. This is incident 3."
    )


def test_an_alarm_of_a_thousand_nodes_fits_any_service():
    nodes = [f"node_{number}" for number in range(1000)]
    text = text_of("alarm", zone="all", nodes=nodes, incident=1, readings=dict.fromkeys(nodes, 1))
    assert text.endswith("1 at node_6 and 993 more. This is incident 1.")


@pytest.mark.parametrize(
    ("name", "details", "words"),
    [
        ("was_deaf", {"since": NOON, "deaf_s": 600}, "It was deaf for 10 min, from 14 Mar"),
        ("broker_back", {}, "since 14 Mar 2026 at 13:00 CET."),
        ("silent", {"node": "gone", "last_heard": None}, "It has never been heard."),
        ("out_of_range", {"node": "n0", "reading": -8.5, "unit": "°C"}, "zone all read -8.5 °C"),
        ("cannot_alarm", {"zone": "all", "threshold": 9, "highest_score": 8}, "at most 8."),
        ("low_charge", {"node": "n0", "volts": 2.41}, "at 2.41 V."),
        ("digest", {"count": 3, "events": {"low_charge": ["a", "b"]}}, "Low charge: a and b."),
    ],
)
def test_other_events(name, details, words):
    assert words in text_of(name, **details)


@pytest.mark.slow
@pytest.mark.needs("gcc")
def test_a_flood_that_stays_and_nodes_that_fail():
    flood = noisy(lambda _name, hour: 10 * (hour > 6))

    def sample(node, hour):
        if node.name == "n1" and 60 < hour < 120:
            return 960
        return None if node.name == "n3" and hour > 30 else flood(node, hour)

    def memory(name, slot):
        return b"" if name == "n2" and 60 < slot / 60 < 120 and slot % 10 == 0 else None

    gateway, sentences, entities = Gateway(POLICY), Sentences(POLICY), Entities(POLICY, "farm")
    texts, shown = {}, {}
    for line in play(POLICY, 24 * 15, sample, memory):
        for event in gateway.feed(line):
            if event["event"] in FOR_PEOPLE and event["event"] not in texts:
                texts[event["event"]] = sentences.about(event).text
                status = gateway.status()
                shown[event["event"]] = entities.zone_states(status) | entities.node_states(status)

    assert texts.keys() >= {"stuck", "restarting", "working_again", "silent", "level_accepted"}
    assert not any("None" in text or "_" in text for text in texts.values())
    assert "Its reading stays at 96 cm." in texts["stuck"]
    for name, alarm in ("alarm", "ON"), ("still_high", "ON"), ("level_accepted", "OFF"):
        assert " cm" in texts[name]
        assert shown[name]["farm/zone/all/alarm"] == alarm
    assert float(shown["still_high"]["farm/node/n0/reading"]) == pytest.approx(96.2, abs=6)
    assert shown["stuck"]["farm/node/n1/stuck"] == "ON"
    assert shown["silent"]["farm/node/n3/reading"] == "None"
    config = json.loads(entities.discovery["homeassistant/sensor/farm_node_n0-reading/config"])
    assert config["unit_of_measurement"] == "cm"
