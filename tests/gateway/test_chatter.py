"""A faulty sensor against a long event, with the nodes' own routine and a policy of format 2."""

import random

import pytest

from benchmarks.uplinks import T0
from ehwsn_deploy import Gateway, PacketReference, load_policy
from tests.gateway.network import HOUR, kinds, send
from tests.gateway.test_masts import FOLDER
from tests.support import make_packet_node, make_packet_policy

POLICY = load_policy(FOLDER / "policy.json")
NAMES = [node.name for node in POLICY.nodes]
STUCK = 400
"""So many counts above its level, a sensor only ever gives the top grade."""
pytestmark = pytest.mark.usefixtures("computer")


def play(hours, rise, policy=POLICY, noise=lambda name, hour: 1, loss=0.2):
    """Events, each with its `hour`. `rise(name, hour)` is what is added to a node's samples."""
    rng, gateway, events = random.Random(1), Gateway(policy), []
    references = [PacketReference(node) for node in policy.nodes]
    states = [reference.start for reference in references]
    for slot in range(60 * hours):
        hour = slot / 60
        for place, node in enumerate(policy.nodes):
            sample = round(rng.gauss(512 + rise(node.name, hour), 15 * noise(node.name, hour)))
            packet, states[place] = references[place].slot(states[place], sample, 900)
            if packet and rng.random() > loss:
                told = gateway.receive(T0 + 60 * slot + 7 * place, node.name, packet.payload)
                events += [event | {"hour": hour} for event in told]
    return events


def named(events, name):
    return [event for event in events if event["event"] == name]


@pytest.mark.slow
@pytest.mark.parametrize("noise", [1, 1.3])
def test_healthy_nodes_are_never_noisy(noise):
    assert named(play(24 * 7, lambda *_: 0, noise=lambda *_: noise), "noisy") == []


def test_a_stuck_sensor_is_named_and_helps_no_alarm_until_it_recovers():
    def rise(name, hour):
        return STUCK * (name == "gate" and 2 < hour < 30) + 45 * (0 < hour % 20 < 0.1)

    events = play(41, rise)
    (noisy,), (back,) = named(events, "noisy"), named(events, "scored_again")
    assert (noisy["node"], back["node"]) == ("gate", "gate")
    assert noisy["hour"] < 3.5
    assert 30 < back["hour"] < 33
    alarms = named(events, "alarm")
    during = [alarm for alarm in alarms if noisy["hour"] < alarm["hour"] < back["hour"]]
    assert {round(alarm["hour"]) for alarm in during} == {20}
    assert not any("gate" in alarm["nodes"] for alarm in during)
    assert any("gate" in alarm["nodes"] for alarm in alarms if alarm["hour"] > 40)


def test_a_sensor_that_has_become_wild_is_named():
    events = play(12, lambda *_: 0, noise=lambda name, hour: 5 if name == "well" else 1)
    (noisy,) = named(events, "noisy")
    assert (noisy["node"], noisy["hour"] < 4) == ("well", True)


@pytest.mark.slow
@pytest.mark.parametrize("seen_by", [2, 3, 8])
@pytest.mark.parametrize("counts", [30, 60, STUCK])
def test_a_long_event_that_several_nodes_see_is_no_chatter(seen_by, counts):
    events = play(20, lambda name, hour: counts * (name in NAMES[:seen_by] and hour > 1))
    assert named(events, "noisy") == []
    if counts > 30:
        assert named(events, "alarm")[-1]["hour"] > 19


@pytest.mark.parametrize(
    ("seen_by", "counts", "hours"), [(1, STUCK, 12), (1, 45, 12), (None, 45, 2)]
)
def test_an_event_that_one_node_sees_is_believed_for_hours(seen_by, counts, hours):
    policy = POLICY.model_copy(update={"seen_by": seen_by})
    events = play(hours + 2, lambda name, _: counts * (name == "gate"), policy)
    assert hours <= named(events, "noisy")[0]["hour"] < hours + 2


def test_a_node_is_scored_again_when_its_event_reaches_a_second_one():
    events = play(8, lambda name, hour: STUCK * (name == "gate" or (name == "barn" and hour > 3)))
    assert [e["node"] for e in named(events, "noisy") + named(events, "scored_again")] == [
        "gate"
    ] * 2
    assert named(events, "alarm")[-1]["hour"] > 7


def test_a_second_sensor_that_sticks_a_day_later_is_named_too():
    events = play(28, lambda name, hour: STUCK * (name == "gate" or (name == "barn" and hour > 24)))
    assert [event["node"] for event in named(events, "noisy")] == ["gate", "barn"]


@pytest.mark.parametrize(("top_share", "noisy"), [(1e-5, 1), (0.02, 0)])
def test_a_stuck_sensor_that_may_send_only_once_an_hour_is_judged_by_its_policy(top_share, noisy):
    shares = [0.9, *[0.005] * 13, top_share]
    nodes = [make_packet_node(name, quiet_shares=shares, silent_after_s=None) for name in "ab"]
    gateway = Gateway(make_packet_policy(*nodes))
    events = [e for hour in range(72) for e in send(gateway, T0 + hour * HOUR, nodes[0], 14)]
    assert kinds(events) == ["noisy"] * noisy
