"""Nodes that share one log: its deals, and the shortcut to their false alarms."""

import numpy as np
import pytest

from ehwsn_deploy.links.loading import parse_network
from ehwsn_deploy.packet.link import PacketLink
from ehwsn_deploy.packet.simulation.air import Traffic
from ehwsn_deploy.packet.simulation.evidence import weight_table, window_of
from ehwsn_deploy.packet.simulation.figures import run_of, site_of
from ehwsn_deploy.packet.simulation.network_run import FULL
from ehwsn_deploy.packet.simulation.scoring import Scores, Window
from ehwsn_deploy.packet.simulation.sharing import Turn
from ehwsn_deploy.packet.solver.shared_log import Alike, alarms_a_slot
from tests.networks import LORA, lora_tables, solved
from tests.support import solved_once

DAY = 1440


def test_a_deal_gives_each_node_its_own_day_and_every_day_comes_up():
    turns = [Turn(place, sharers=4, starts=14, slots_apart=DAY) for place in range(4)]
    days = np.array([[turn.shift(deal) / DAY for turn in turns] for deal in range(200)])
    assert all(len(set(dealt)) == 4 for dealt in days)
    assert all(set(own) == set(range(14)) for own in days.T)


def drawn_and_convolved(weights, chances, slots):
    """Alarms a slot by threshold: as the gateway's rule counts them, and from 5% of the packets.

    Half of the time is twice as busy, for all nodes at once.
    """
    rng, rows, nodes = np.random.default_rng(0), 2_000_000, len(weights)
    groups = np.arange(rows) // 1000 % 2
    luck = rng.random((rows, nodes), np.float32) / (1 + groups[:, None])
    heard = sum(luck < chance for chance in chances).astype(np.uint8)
    row, node = np.nonzero(heard)
    traffic = Traffic(row + node / nodes, node.astype(np.uint16), heard[row, node])
    window = Window(slots - 1e-6, int(np.ceil(slots)), slots)
    _, counts = Scores(traffic, weights, window).counts(rows, threshold=1)
    alike = Alike(np.unique(weights, axis=0, return_inverse=True)[1].ravel(), groups[:100_000])
    return counts / rows, alarms_a_slot(heard[:100_000], weights, alike, slots, 2 * len(counts))


@pytest.mark.parametrize("slots", [1, 3, 4.5])
def test_a_convolution_tells_rates_that_its_packets_are_too_few_to_count(slots):
    """It errs on the safe side. Between its ends the rate falls to a sixteenth."""
    weights = np.array([[0, 11, 17, 26]] * 4 + [[0, 8, 21, 33]] * 2)
    counted, convolved = drawn_and_convolved(weights, (0.04, 0.02, 0.005), slots)
    rare = np.flatnonzero((counted < 5e-4) & (counted > 3e-5))
    assert len(rare) > 15
    assert 1 < np.median(convolved[rare] / counted[rare]) < 1.7


def test_a_threshold_on_a_sum_of_equal_weights_has_all_of_its_alarms():
    counted, convolved = drawn_and_convolved(np.array([[0, 45]] * 8), (0.03,), 3)
    for packets in 4, 5, 6:
        place = 45 * packets - 1
        assert 0.75 < convolved[place] / counted[place] < 1.3


@pytest.mark.slow
def test_the_luck_of_a_run_hardly_moves_the_threshold():
    """A threshold that is 1% higher detects 0.01 less."""
    policy, thresholds = solved_once(LORA), []
    for seed in range(1, 4):
        run, settings = run_of(policy, site_of(policy), FULL, seed)
        thresholds.append(run.evidence([0], settings.weights).threshold(0.1))
    assert thresholds == pytest.approx([policy.zones[0].threshold] * 3, rel=0.025)
    assert policy.zones[0].detection_probability > 0.58


def four_nodes(folder, daily_counts):
    """Their log rises by so much at noon every day, for as long as an event does."""
    samples = np.random.default_rng(0).normal(500, 10, (14, DAY))
    samples[:, 720:723] += daily_counts
    (folder / "log.csv").write_text("counts\n" + "\n".join(f"{n:.0f}" for n in samples.ravel()))
    tables = lora_tables(
        *[{}] * 4,
        network={"event_s": 180, "rise_s": 0, "false_alarms_per_day": 0.2},
        sensor={"file": "log.csv", "column": "counts", "period_s": 60},
        signal_counts=22,
        harvest={"mean_j": 0.1},
    )
    del tables["defaults"]["noise_counts"], tables["defaults"]["offset_counts"]
    return tables


@pytest.mark.slow
@pytest.mark.parametrize("daily_counts", [12, 22])
def test_what_a_log_does_daily_reaches_all_nodes_at_once(tmp_path, daily_counts):
    """The convolution of the search sees few of these alarms, and the simulation all."""
    policy = solved(four_nodes(tmp_path, daily_counts), folder=tmp_path, quick=True)
    site, (zone,) = site_of(policy), policy.zones
    played = run_of(policy, site, FULL, seed=1)[0].quiet_run
    weights = weight_table(site, 0, [node.weights for node in policy.nodes])
    alarms_s = Scores(played.traffic[0], weights, window_of(site, zone.window_s)).alarms_s(
        zone.threshold
    )
    assert np.mean(abs(alarms_s % 86_400 - 43_300) < 300) > 0.5
    assert len(alarms_s) / played.days <= 0.2


def test_size_allows_for_more_luck_along_a_log(tmp_path):
    logged, drawn = (
        PacketLink(0.1).solver_noise(parse_network(tables, tmp_path / "network.toml"))
        for tables in (four_nodes(tmp_path, 0), lora_tables({}))
    )
    assert logged > 2 * drawn
