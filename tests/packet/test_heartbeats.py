"""What `solve` promises of `silent_after_s`, against the reference node on a link that fades."""

import numpy as np
import pytest

from benchmarks.uplinks import T0
from ehwsn_deploy import Gateway, InputError, PacketReference
from ehwsn_deploy.cli.summaries import print_policy
from ehwsn_deploy.gateway.times import SECOND, read_time
from tests.networks import lora_tables, solved
from tests.support import once

SLOT_S, WAIT_S, DAYS, REPLAYS = 300, 12 * 3600, 365, 100
LOSS_DB = {"near": 120, "far": 144}
LEVEL, NOISE, FULL = 512, 15, 1023


def tables(silent_after_s=WAIT_S):
    network = {"slot_s": SLOT_S, "event_s": SLOT_S, "false_alarms_per_day": 0.3}
    nodes = ({"name": name, "channel": {"path_loss_db": db}} for name, db in LOSS_DB.items())
    network |= {"silent_after_s": silent_after_s}
    return lora_tables(*nodes, network=network, harvest={"mean_j": 1.0})


@pytest.fixture(scope="module")
def policy():
    return once("two nodes with heartbeats", lambda _: solved(tables(), quick=True))


def sent(node, samples):
    """The slot, level and payload of each packet."""
    reference, levels = PacketReference(node), {level.code: level for level in node.radio}
    state, packets = reference.start, []
    for slot, sample in enumerate(samples):
        packet, state = reference.slot(state, sample, FULL)
        if packet:
            packets.append((slot, levels[packet.radio_code], packet.payload))
    return packets


def silences_a_year(node, packets, wait_s):
    """With Rayleigh fading, and a clock that runs 5% slow."""
    rng, times_s = np.random.default_rng(0), 1.05 * SLOT_S * np.array([p[0] for p in packets])
    margins_db = np.array([p[1].output_dbm - p[1].sensitivity_dbm for p in packets])
    needed = 10 ** ((LOSS_DB[node.name] - margins_db) / 10)
    heard = (times_s[rng.exponential(size=len(needed)) > needed] for _ in range(REPLAYS))
    return np.mean([np.count_nonzero(np.diff(each) > wait_s) for each in heard])


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, NOISE], ids=["heartbeats alone", "with reports"])
def test_a_live_node_is_called_silent_less_than_once_a_year(policy, noise):
    samples = np.random.default_rng(1).normal(LEVEL, noise, DAYS * 86400 // SLOT_S)
    for node in policy.nodes:
        packets = sent(node, samples.round().astype(int).tolist())
        assert node.silent_after_s == WAIT_S
        assert silences_a_year(node, packets, WAIT_S) < 1
        if noise:
            airtime_s = sum(level.airtime_us for _, level, _ in packets) / 1e6
            assert node.on_air_per_day_s == pytest.approx(airtime_s / DAYS, rel=0.1)
            assert node.reports_per_day == pytest.approx(len(packets) / DAYS, rel=0.1)
        else:  # They are not far more than it takes.
            assert silences_a_year(node, packets, WAIT_S / 3) > 1


@pytest.mark.slow
def test_a_death_is_told_when_solve_says(policy, capsys):
    print_policy(policy)
    assert "notices a dead node within 12 hours" in capsys.readouterr().out
    gateway, told, dies = Gateway(policy), [], 1000
    near, far = (sent(policy.node(name), [0, 1, 3] * dies) for name in LOSS_DB)
    far = [packet for packet in far if packet[0] < dies]
    both = [(p[0], name, p[2]) for name, own in (("near", near), ("far", far)) for p in own]
    for slot, name, payload in sorted(both):
        told += gateway.receive(T0 + SLOT_S * slot, name, payload, slot + 2)
    (silent,) = told
    assert (silent["event"], silent["node"]) == ("silent", "far")
    assert read_time(silent["time"]) / SECOND == T0 + SLOT_S * far[-1][0] + WAIT_S


@pytest.mark.slow
def test_a_kept_heartbeat_is_not_trusted_with_a_shorter_wait(policy):
    kept = solved(tables(WAIT_S / 4), keep=policy, quick=True)
    assert [node.fingerprint for node in kept.nodes] == [n.fingerprint for n in policy.nodes]
    assert kept.node("far").silent_after_s > WAIT_S / 3


def test_a_wait_that_no_heartbeat_can_keep_is_refused():
    with pytest.raises(InputError, match=r"no heartbeat .* raise network.silent_after_s"):
        solved(tables(2 * SLOT_S))


@pytest.mark.slow
def test_without_the_key_a_death_is_told_within_a_day_or_as_soon_as_a_node_can_afford():
    nodes = {"name": "rich"}, {"name": "poor", "harvest": {"mean_j": 4.5e-3}}
    network = {"slot_s": SLOT_S, "event_s": SLOT_S, "false_alarms_per_day": 0.3}
    keys = {"harvest": {"mean_j": 1.0}, "idle_power_w": 1e-6, "channel": {"path_loss_db": 144}}
    policy = solved(lora_tables(*nodes, network=network, **keys))
    rich, poor = policy.node("rich"), policy.node("poor")
    assert rich.silent_after_s == 86400 < poor.silent_after_s
    assert poor.off_share <= policy.max_off_share
    for node in rich, poor:
        packets = sent(node, [LEVEL - 100] * (DAYS * 86400 // SLOT_S))
        assert (
            silences_a_year(node.model_copy(update={"name": "far"}), packets, node.silent_after_s)
            < 1
        )
    [warning] = [each for each in policy.warnings if "within a day" in each]
    assert "poor" in warning
    assert "rich" not in warning
