"""What the solver reads from a log for the gateway."""

import numpy as np
import pytest

from ehwsn_deploy.model.record import pack_log
from ehwsn_deploy.packet.solver.usual_readings import usual_readings, with_usual_readings
from ehwsn_deploy.policy.packet import RealEvent
from tests.gateway.made_up_site import site_node
from tests.support import make_packet_policy

MINUTES = np.arange(20 * 1440)


def test_noise_and_daily_wandering_are_told_apart_and_events_count_as_neither():
    counts = 200 * np.sin(2 * np.pi * MINUTES / 1440) + np.random.default_rng(0).normal(0, 5, 28800)
    counts[5000:7000] += 9000
    counts[9000:9500] = np.nan
    policy = make_packet_policy(
        site_node("n0", sensor={"record": 0}),
        site_node("n1"),
        sensor_records=[pack_log("log.csv", counts, start_s=1e9)],
        real_events=[RealEvent(start_s=1e9 + 60 * 5000, end_s=1e9 + 60 * 7000)],
    )
    usual, without_a_log = (node.usual_readings for node in with_usual_readings(policy).nodes)
    assert (usual.noise_counts, usual.change_counts) == pytest.approx((5, 400), rel=0.05)
    assert without_a_log is None


@pytest.mark.parametrize(
    ("counts", "noise", "slots"), [(16 * (MINUTES // 900), 8, 900), ([7], 0, 1)]
)
def test_a_coarse_sensor_has_the_noise_of_its_step(counts, noise, slots):
    usual = usual_readings(np.array(counts, float), np.zeros(len(counts), bool), slot_s=60)
    assert (usual.noise_counts, usual.steady_s) == (noise, 60 * slots)
