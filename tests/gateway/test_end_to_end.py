"""What `solve` promises, against the generated C, lossy links and the real command."""

import math
import random

import pytest

from benchmarks.packet_run import run_network
from benchmarks.packets import write_network
from ehwsn_deploy import simulate, solve_network
from ehwsn_deploy.schema import read_toml


def made_up_sunlight(days, seed=0):
    rng = random.Random(seed)
    for _ in range(days):
        peak = rng.uniform(150, 600)
        for minute in range(1440):
            yield round(
                max(0, peak * math.cos((minute - 720) / 180)) * (abs(minute - 720) < 300), 1
            )


@pytest.mark.needs("cc")
@pytest.mark.parametrize("event_s", [60, 150])
def test_a_network_detects_what_simulate_says_within_its_false_alarms(tmp_path, event_s):
    sunlight = list(made_up_sunlight(days=6))
    site = {"nodes": 4, "event_s": event_s, "prior_h1": 0.002, "false_alarms_per_day": 0.5}
    network_file = write_network(tmp_path, sunlight, site)
    policy = solve_network(network_file)
    outcome = run_network(read_toml(network_file), policy, sunlight, passes=150)

    promised, (detected, margin) = simulate(policy), outcome.detection
    assert 0.2 < detected < 0.95
    assert detected == pytest.approx(promised.detection_probability, abs=margin + 0.01)
    rate, lowest, _ = outcome.false_alarms_per_day
    assert lowest <= 0.5
    # The threshold allows for nodes in step, which an event of 2.5 slots makes a worse case.
    least = 0.75 if event_s % 60 == 0 else 0.4
    assert least < rate / promised.false_alarms_per_day < 1.25
