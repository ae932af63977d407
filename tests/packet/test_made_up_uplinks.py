"""`trace uplinks` follows what the policy says of events."""

from ehwsn_deploy.packet.simulation.made_up_uplinks import made_up_uplinks
from tests.support import make_packet_node, make_packet_policy

SENSOR = {"offset_counts": 400, "signal_counts": 200, "noise_counts": 1}
ALWAYS = [[[0]] + [[1]] * 14]


def uplinks(events, **conditions):
    nodes = [make_packet_node(name, sensor=SENSOR, alpha=ALWAYS) for name in "abcde"]
    return list(made_up_uplinks(make_packet_policy(*nodes, **conditions), events, seed=0))


def test_an_event_reaches_as_many_nodes_as_seen_by_says_and_not_always_the_same():
    senders = [uplink["node"] for uplink in uplinks(20, seen_by=2)]
    assert (len(senders), len(set(senders))) == (40, 5)


def test_an_event_that_rises_slowly_gives_rising_grades():
    sent = uplinks(1, event_s=1200, rise_s=1200)
    grades = [int(uplink["payload"][:2], 16) for uplink in sent if uplink["node"] == "a"]
    assert grades == sorted(grades)
    assert (grades[0] < 4, grades[-1], len(grades) < 10) == (True, 14, True)
