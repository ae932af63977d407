"""The gateway's threshold against counted alarms, and the chain against a linear programme."""

import numpy as np
import pytest
from scipy.optimize import linprog

from ehwsn_deploy.packet.model.alarm import Voices, alarm_at, place_alarm
from ehwsn_deploy.packet.model.grades import build_packet_process
from ehwsn_deploy.packet.solver import charge_chain
from ehwsn_deploy.policy.packet_spec import PacketConditions
from tests.support import make_packet_node

WEIGHTS = np.array([0, 11, 30, 52])
QUIET = np.array([[0, 0.03, 0.01, 0.002], [0, 0.01, 0.004, 0.001]])


def counted(event_s, threshold, spread=1.0, slots=300_000, nodes=4):
    """Alarms a slot, from a window that slides over packets with drifting phases."""
    rng, packets = np.random.default_rng(0), []
    for _ in range(nodes):
        edges = np.cumsum(QUIET[np.arange(slots) * 2 // slots, ::-1], axis=1)
        grades = 3 - (rng.random(slots)[:, None] >= edges[:, :3]).sum(axis=1)
        times = np.arange(slots) + spread * np.repeat(rng.random(slots // 1000), 1000)
        packets += zip(
            times[grades > 0].tolist(), WEIGHTS[grades[grades > 0]].tolist(), strict=True
        )
    alarms, window, deaf_until = 0, [], 0
    for time, weight in sorted(packets):
        if time >= deaf_until:
            window = [*(old for old in window if old[0] > time - event_s), (time, weight)]
            if sum(weight for _, weight in window) >= threshold:
                alarms, window, deaf_until = alarms + 1, [], time + event_s
    return alarms / slots


@pytest.mark.parametrize("event_s", [0.5, 1, 2.5, 3])
def test_false_alarms_are_no_more_than_stated_and_not_far_fewer(event_s):
    conditions = PacketConditions(link="packet", slot_s=1, event_s=event_s, false_alarms_per_day=1)
    voices = [Voices(3, WEIGHTS, QUIET, 9 * QUIET), Voices(1, WEIGHTS, QUIET, 9 * QUIET)]
    alarm = place_alarm(conditions, voices, 2e-3)
    assert (
        alarm.false_alarms <= 2e-3 < alarm_at(conditions, voices, alarm.threshold - 1).false_alarms
    )
    drifting, in_step = (counted(event_s, alarm.threshold, spread) for spread in (1, 0.01))
    assert max(drifting, in_step) < 1.1 * alarm.false_alarms
    assert drifting > (0.8 if event_s % 1 == 0 else 0.2) * alarm.false_alarms


def test_a_large_zone_against_the_binomial_distribution():
    from scipy.stats import binom

    conditions = PacketConditions(link="packet", slot_s=1, false_alarms_per_day=1)
    voices = [Voices(2000, np.array([0, 16]), np.array([[0, 0.05]]), np.array([[0, 0.08]]))]
    alarm = place_alarm(conditions, voices, 1e-6)
    packets = -(-alarm.threshold // 16)
    assert alarm.false_alarms == pytest.approx(
        2000 * 0.05 * binom.pmf(packets - 1, 1999, 0.05), rel=1e-4
    )
    assert alarm.detection == pytest.approx(binom.sf(packets - 1, 2000, 0.08), abs=1e-6)


@pytest.mark.parametrize("factor", [0, 3])
def test_arrival_and_grades_against_draws(factor):
    channel = {"mean_gain": 10**-14.2, "thresholds": [10**-14.4], "rician_factor": factor}
    node, rng = make_packet_node(channel=channel), np.random.default_rng(0)
    process = build_packet_process(node, [520, 540], 0.001)
    field = np.sqrt(factor) + rng.normal(0, 0.5**0.5, (400_000, 2)) @ [1, 1j]
    gains = abs(field) ** 2 / (factor + 1) * 10**-14.2
    heard = 14 + 10 * np.log10(gains)[:, None] >= [level.sensitivity_dbm for level in node.radio]
    expected = [
        heard[which].mean(axis=0) for which in (gains > 0, gains < 10**-14.4, gains >= 10**-14.4)
    ]
    assert process.arrival[:, 1:] == pytest.approx(np.array(expected), abs=0.005)
    grades = np.searchsorted([520, 540], np.rint(rng.normal(542, 15, 400_000)), side="right")
    assert process.event == pytest.approx(np.bincount(grades) / 400_000, abs=0.003)


@pytest.mark.parametrize("budget_j", [None, 2e-4])
def test_the_chains_bound_is_the_linear_programmes(budget_j, monkeypatch):
    points = 12
    monkeypatch.setattr(charge_chain, "POINTS", points)
    storage = {"capacitance_f": 0.02, "min_v": 2.2, "max_v": 4.5, "adc_bits": 12}
    harvest = {"mean_j": 1e-3, "measured": [{"share": 1, "values": [0, 2e-3]}]}
    node = make_packet_node(radios=3, storage=storage, harvest=harvest)
    process = build_packet_process(node, [530, 545], 0.001)
    grid = np.linspace(0, 0.01 * (4.5**2 - 2.2**2), points)

    def spread(joules):
        return np.array([np.interp(joules, grid, hat) for hat in np.eye(points)]).T

    refill = (spread(grid - 240e-6) + spread(grid + 2e-3 - 240e-6)) / 2
    cells = [
        (x, g, a)
        for x in range(points)
        for g in range(3)
        for a in range(4)
        if process.cost_j[a] <= grid[x]
    ]
    balance = np.zeros((points, 3, len(cells)))
    for cell, (x, g, a) in enumerate(cells):
        balance[x, g, cell] += 1
        balance[..., cell] -= np.outer(spread(grid[x] - process.cost_j[a]) @ refill, process.usual)
    best = linprog(
        [-process.arrival[0, a] * process.divergence[g] / process.usual[g] for _, g, a in cells],
        [[process.cost_j[a] * 1e3 for *_, a in cells]],
        [(budget_j or 1) * 1e3],
        [*balance.reshape(-1, len(cells)), np.ones(len(cells))],
        [0] * (3 * points) + [1],
    )
    chain = charge_chain.PacketChain(node, process, 60)
    assert charge_chain.solve_chains({chain: 1}, budget_j)[1] == pytest.approx(-best.fun, rel=1e-3)
