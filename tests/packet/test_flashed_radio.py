"""Nodes of released policies are kept with their unchanged files, whatever has become a default."""

import lzma

import pytest

from ehwsn_deploy import InputError, load_policy
from ehwsn_deploy.links.loading import load_network, parse_network
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.packet.changes.flashed_radio import flashed_radio, radio_change
from ehwsn_deploy.packet.changes.keeping import kept_nodes
from ehwsn_deploy.policy.packet_table import fingerprint_of
from ehwsn_deploy.progress import quiet
from ehwsn_deploy.schema import read_toml
from tests.networks import SITES
from tests.packet.test_radio import checked, spec

STORED = {
    SITES.parent / "format2" / "packet.json": SITES.parent / "format2" / "packet.toml",
    **{
        file: SITES / file.name.replace(".json.xz", ".toml")
        for file in sorted((SITES / "solved_by_1.1.0").iterdir())
    },
}


@pytest.mark.parametrize("file", STORED, ids=lambda file: file.name)
def test_a_released_policy_is_kept_with_its_unchanged_file(file, tmp_path):
    text = lzma.decompress(file.read_bytes()) if file.suffix == ".xz" else file.read_bytes()
    (tmp_path / "old.json").write_bytes(text)
    old, network = load_policy(tmp_path / "old.json"), load_network(STORED[file])
    specs, kept = kept_nodes(network, Measurements(network), SolveOptions(keep=old), quiet)
    for node, new in zip(old.nodes, specs, strict=True):
        assert fingerprint_of(old, new, kept[node.name]) == node.fingerprint
        assert new.payload_bytes == 4


def test_levels_that_a_new_table_may_not_use_are_kept_and_priced_with_their_windows():
    old = spec(region="EU868", codes=[9, 12], stack="none", closes_band=False)._replace(region=None)
    keys = checked(codes=[9, 12])
    assert radio_change(old, keys, slot_s=60) is None
    today = flashed_radio(old, keys, slot_s=60)
    assert today.radio[-1].cost_j - old.radio[-1].cost_j == pytest.approx(0.052, rel=0.05)
    assert today.start_j > today.radio[-1].cost_j
    assert "other levels" in radio_change(old, checked(region="US915"), slot_s=60)


def test_a_longer_default_wait_refuses_no_node_but_a_stated_one_does():
    old = spec(2.4, region="US915", busy_s=6.3)
    assert old.radio[0].busy_slots < spec(2.4, region="US915").radio[0].busy_slots
    assert radio_change(old, checked(region="US915"), slot_s=2.4) is None
    assert "busy stack" in radio_change(old, checked(region="US915", busy_s=6.7), slot_s=2.4)


def test_a_flashed_node_keeps_limits_that_are_no_tighter():
    old = spec(60, 300, region="EU868", airtime_per_day_s=30)
    for allowed_s, is_kept in (30, True), (60, True), (29, False):
        keys = checked(region="EU868", airtime_per_day_s=allowed_s)
        assert (radio_change(old, keys, slot_s=60) is None) == is_kept


def test_a_kept_node_may_get_another_restart_voltage_but_no_limit():
    file, network_file = next(iter(STORED.items()))
    tables, options = read_toml(network_file), SolveOptions(keep=load_policy(file))

    def kept():
        network = parse_network(tables, network_file)
        return kept_nodes(network, Measurements(network), options, quiet)

    tables["defaults"]["storage"]["restart_v"] = 3
    assert kept()[0][0].storage.restart_v == 3
    tables["node"][0]["limit_counts"] = 900
    with pytest.raises(InputError, match="limit_counts was left out"):
        kept()
