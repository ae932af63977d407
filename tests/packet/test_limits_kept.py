"""Compiled nodes that want to send all the time, against a count that shares no code with them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from ehwsn_deploy import codegen
from ehwsn_deploy.packet.description.radio import radio_spec
from ehwsn_deploy.packet.description.radio_keys import PacketRadio
from ehwsn_deploy.policy.packet import packet_node_policy
from ehwsn_deploy.policy.packet_spec import PacketConditions, PacketNodeSpec
from ehwsn_deploy.policy.packet_table import PacketTable
from ehwsn_deploy.reference import PacketState
from ehwsn_deploy.schema import read_toml
from examples.lora_node.pretend_modem import airtime_s
from tests.codegen.compiled import compile_all
from tests.codegen.tables import tool, write_candidates
from tests.networks import solved
from tests.support import PACKET_CONDITIONS, make_packet_node, make_packet_policy, once, run

pytestmark = pytest.mark.needs("cc")

HOUR_S, DAY_S = 3600, 86_400
HEADER_BYTES, FAIR_USE_S, WINDOWS_END_S = 13, 30, 6.26
FULL_STORE = 65535


class Law(NamedTuple):
    spreading_factors: tuple[int, ...]  # By data rate.
    dwell_s: float
    duty_cycle: float


LAWS = {
    "EU868": Law((12, 11, 10, 9, 8, 7), dwell_s=np.inf, duty_cycle=0.01),
    "US915": Law((10, 9, 8, 7), dwell_s=0.4, duty_cycle=1),
    "AU915": Law((12, 11, 10, 9, 8, 7), dwell_s=0.4, duty_cycle=1),
    "AS923": Law((12, 11, 10, 9, 8, 7), dwell_s=0.4, duty_cycle=0.01),
}


def packets(policy, name, folder, law, period=1):
    """Starts and lengths in four days. The first is quiet, so the node saves all that it can."""
    codegen.generate(policy, folder, nodes=[name], name="node")
    sources = Path(__file__).with_name("stuck_node.c"), folder / "ehwsn_node.c"
    tool("cc", "-O1", f"-I{folder}", *sources, "-o", folder / "node")
    slots_a_day = int(DAY_S / policy.slot_s)
    lines = tool(folder / "node", slots_a_day, 4 * slots_a_day, period).splitlines()
    rows = [[int(word) for word in line.split()] for line in lines]
    lengths_s = [airtime_s(law.spreading_factors[dr], HEADER_BYTES + size) for _, dr, size in rows]
    return policy.slot_s * np.array([slot for slot, _, _ in rows]), np.array(lengths_s)


def most_within(period_s, starts_s, lengths_s):
    """The most airtime of packets that touch one period."""
    sums_s = np.concatenate([[0], np.cumsum(lengths_s)])
    past = np.searchsorted(starts_s, starts_s + lengths_s + period_s)
    return max(sums_s[past] - sums_s[:-1])


def assert_kept(law, per_day_s, starts_s, lengths_s):
    assert max(lengths_s) <= law.dwell_s
    assert most_within(HOUR_S, starts_s, lengths_s) <= law.duty_cycle * HOUR_S
    assert most_within(DAY_S, starts_s, lengths_s) <= per_day_s
    # The stack has closed its windows and opened the band again.
    ready_s = np.maximum(lengths_s + WINDOWS_END_S, lengths_s / law.duty_cycle)
    assert all(np.diff(starts_s) >= ready_s[:-1])


def described_by_init(region):
    """With energy to spare. `gate` has fixed thresholds, and `barn` learns."""

    def solve(folder):
        run("init", "--link", "packet", "--region", region, folder)
        tables = read_toml(folder / "network.toml")
        tables["defaults"]["harvest"] = {"mean_j": 1.0}
        tables["node"] = [{"name": "gate", "self_calibrating": False}, {"name": "barn"}]
        return solved(tables, folder=folder, quick=True)

    return once(("described by init", region), solve)


@pytest.mark.slow
@pytest.mark.parametrize("region", LAWS)
def test_the_nodes_that_init_describes_keep_every_limit(region, tmp_path):
    """The sensor of `gate` is stuck. `barn` would learn that level, so its sensor flaps."""
    policy = described_by_init(region)
    for name, period in ("gate", 1), ("barn", 16):
        sent = packets(policy, name, tmp_path / name, LAWS[region], period)
        assert_kept(LAWS[region], FAIR_USE_S, *sent)
        assert most_within(DAY_S, *sent) > FAIR_USE_S / 6


@pytest.mark.slow
@pytest.mark.parametrize("region", LAWS)
def test_days_of_weak_reports_leave_airtime_for_an_event(region, tmp_path):
    """In every slot of the second day in which the stack is free, a strong sample is tried."""
    node = described_by_init(region).node("gate")
    weak, strong = node.grade_thresholds[node.reserve.from_grade - 1] - 1, node.grade_thresholds[-1]

    def share_sent(model, prefix):
        members = write_candidates(tmp_path, model, prefix, PACKET_CONDITIONS)
        (tmp_path / prefix).mkdir()
        [compiled], state, sent = compile_all(tmp_path / prefix, members[:1]), PacketState(), []
        for slot in range(2 * 1440):
            if slot >= 1440 and state.countdown <= node.heartbeat.slots:
                sent.append(compiled.slot(state, strong, FULL_STORE)[0] is not None)
            state = compiled.slot(state, weak, FULL_STORE)[1]
        return np.mean(sent)

    assert share_sent(node, "kept") == 1
    assert share_sent(node.model_copy(update={"reserve": None}), "spent") < 0.5


@pytest.mark.parametrize("region", LAWS)
@pytest.mark.parametrize(("slot_s", "per_day_s"), [(2, FAIR_USE_S), (2, DAY_S), (60, FAIR_USE_S)])
def test_a_table_that_always_sends_its_longest_packet_keeps_every_limit(
    region, slot_s, per_day_s, tmp_path
):
    conditions = PacketConditions(link="packet", slot_s=slot_s, false_alarms_per_day=1)
    keys = PacketRadio(preset="rfm95", region=region, airtime_per_day_s=per_day_s)
    radio = radio_spec(keys, conditions, spare_j=100)
    model = dict(make_packet_node(alpha=[[[0], [len(radio.radio)]]], **radio._asdict()))
    spec, table = (kind.model_construct(**model) for kind in (PacketNodeSpec, PacketTable))
    node = packet_node_policy(conditions, spec, table, _figures(model))
    policy = make_packet_policy().model_copy(update={**dict(conditions), "nodes": (node,)})

    law = LAWS[region]
    starts_s, lengths_s = packets(policy, node.name, tmp_path, law)
    assert_kept(law, per_day_s, starts_s, lengths_s)
    # And it is no quieter than it need be.
    most_s = min(per_day_s, law.duty_cycle * DAY_S, DAY_S * max(lengths_s) / (WINDOWS_END_S + 2))
    assert most_within(DAY_S, starts_s, lengths_s) > 0.7 * most_s


def _figures(fields):
    names = "j_divergence", "average_power_w", "weights", "quiet_shares", "low_charge_v"
    return {name: fields[name] for name in names}
