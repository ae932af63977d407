"""Every figure comes from the simulation's copy of the gateway's rule, so the two must agree."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.uplinks import T0
from ehwsn_deploy import Gateway
from ehwsn_deploy.gateway.times import SECOND, read_time
from ehwsn_deploy.packet.simulation.air import Traffic
from ehwsn_deploy.packet.simulation.evidence import window_of
from ehwsn_deploy.packet.simulation.node import URGENT
from ehwsn_deploy.packet.simulation.scoring import CERTAIN, Scores
from ehwsn_deploy.policy.payload import Payload
from tests.gateway.network import talkative
from tests.support import make_packet_policy

NODES = [talkative(f"n{number}", seed=number) for number in range(4)]
SLOTS = 1200


def traffic(seed):
    """In whole seconds, so that packets meet a window's very edge. Airtime bunches some up."""
    rng = np.random.default_rng(seed)
    slots, nodes = np.nonzero(rng.random((SLOTS, len(NODES))) < 0.5)
    times_s = 60.0 * slots + rng.integers(40, size=len(NODES))[nodes]
    times_s += rng.integers(3, size=len(slots))
    order = np.argsort(times_s, kind="stable")
    grades = rng.geometric(0.3, len(slots)).clip(max=14)
    grades[rng.random(len(slots)) < 0.005] = URGENT
    return Traffic(times_s[order], nodes[order].astype(np.uint16), grades.astype(np.uint8))


def payload(node, grade):
    if grade == URGENT:
        return Payload(0, 200, node.tag, sample=0, age=255, is_urgent=True).encode()
    return Payload(grade, 200, node.tag).encode()


def real_alarms_s(policy, heard):
    gateway = Gateway(policy)
    told = [
        event
        for count, (time_s, place, grade) in enumerate(
            zip(*(h.tolist() for h in heard[:3]), strict=True)
        )
        for event in gateway.receive(
            T0 + time_s, NODES[place].name, payload(NODES[place], grade), count
        )
    ]
    assert gateway.counts["accepted"] == len(heard.times_s)
    return [read_time(e["time"]) / SECOND - T0 for e in told if e["event"] == "alarm"]


@pytest.mark.parametrize("event_s", [60, 61, 150, 600])
def test_the_simulation_raises_the_gateways_alarms(event_s):
    heard, policy = traffic(event_s), make_packet_policy(*NODES, event_s=event_s)
    site = SimpleNamespace(conditions=policy, longest_airtime_s=NODES[0].radio[-1].airtime_us / 1e6)
    scores = Scores(heard, np.array([node.weights for node in NODES]), window_of(site, event_s))
    lowest, counts = scores.counts(SLOTS, threshold=1)
    for threshold in (
        np.quantile(scores.scores[scores.scores < CERTAIN], [0.2, 0.7, 0.97]).astype(int).tolist()
    ):
        real_s = real_alarms_s(
            make_packet_policy(*NODES, event_s=event_s, threshold=threshold), heard
        )
        assert scores.alarms_s(threshold).tolist() == real_s != []
        # The counts are made to fall as the threshold rises, which the real ones nearly do.
        assert len(real_s) <= counts[threshold - lowest] <= len(real_s) + 1
