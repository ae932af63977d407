"""What a node pays each time that it comes on again, and the advice if it cannot."""

import re

import numpy as np
import pytest

from ehwsn_deploy.links.loading import parse_network
from ehwsn_deploy.model.step import can_start
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.model.store import real_store
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.packet.advice.starts import cure, start_warnings
from ehwsn_deploy.packet.simulation.figures import read_figures, run_of, site_of
from ehwsn_deploy.packet.simulation.network_run import QUICK
from ehwsn_deploy.packet.solver.lifetime import silent_off_share
from ehwsn_deploy.packet.stages import described_site
from ehwsn_deploy.resources import TEMPLATES
from ehwsn_deploy.schema import read_toml
from tests.support import make_packet_node, make_packet_policy

STORE = {"capacitance_f": 1, "min_v": 2.4, "restart_v": 2.6, "max_v": 3.6, "adc_bits": 12}
"""It holds 0.5 J between min_v and restart_v."""
CELL = {"capacity_mah": 0.5, "curve": [[3.3, 0], [3.8, 0.55], [4.2, 1]], "min_v": 3.4, "max_v": 4.2}


def starved(**start):
    """A silent node that harvests 10 mJ in each slot, and takes 30 mJ while it is on."""
    node = make_packet_node(
        alpha=[[[0], [0]]],
        storage=STORE,
        harvest={"mean_j": 0.01},
        idle_power_w=0.03 / 60,
        **start,
    )
    policy = make_packet_policy(node)
    site = site_of(policy)
    return policy, site, read_figures(*run_of(policy, site, QUICK))


@pytest.mark.parametrize("start_j", [0.1, 0.3])
def test_a_start_takes_its_energy_and_its_airtime(start_j):
    """Off, it gains 0.5 J in 50 slots. On, it loses what the start has left at 20 mJ a slot."""
    policy, site, figures = starved(start_j=start_j, start_airtime_s=1.5, airtime_per_day_s=25)
    cycle_slots, outcome = 50 + (0.5 - start_j) / 0.02, figures.nodes["gate"]
    assert outcome.off_share == pytest.approx(50 / cycle_slots, abs=0.015)
    assert silent_off_share(site) == pytest.approx(50 / cycle_slots, abs=0.015)
    assert outcome.airtime_per_day_s == pytest.approx(1.5 * 1440 / cycle_slots, rel=0.08)
    assert outcome.energy.load_w == pytest.approx(outcome.energy.harvest_w, rel=0.01)
    (warning,) = start_warnings(policy, figures)
    assert "joins together exceed airtime_per_day_s" in warning


def test_a_node_that_browns_out_at_each_attempt_is_off_and_is_told_the_cure():
    """With the margin, 0.75 J lie between 2.4 and 2.695 V, or in 1.5 F between 2.4 and 2.6 V."""
    policy, site, figures = starved(start_j=0.6, start_airtime_s=1.5)
    assert min(figures.nodes["gate"].off_share, silent_off_share(site)) > 0.99
    assert figures.nodes["gate"].airtime_per_day_s == pytest.approx(1440 * 0.01 / 0.6 * 1.5, 0.05)
    (warning,) = start_warnings(policy, figures)
    assert re.search(
        r"stays off.* storage.restart_v = 2.7, or storage.capacitance_f = 1.[56]$", warning
    )


@pytest.mark.parametrize("start_j", np.geomspace(0.6, 300, 5))
@pytest.mark.parametrize("keys", [STORE, STORE | {"restart_v": None}, CELL])
def test_every_cure_cures(keys, start_j):
    for remedy in cure(Storage(**keys), start_j).split(", or "):
        changes = {key: float(value) for key, value in re.findall(r"(\w+) = (\S+)", remedy)}
        assert can_start(real_store(Storage(**keys | changes), 60)._replace(start_j=start_j))


@pytest.mark.parametrize("region", ["EU868", "US915", "AU915", "AS923"])
def test_the_starter_files_nodes_can_start(region):
    tables = read_toml(TEMPLATES / "packet_network.toml")
    tables["defaults"]["radio"]["region"] = region
    network = parse_network(tables, TEMPLATES / "packet_network.toml")
    site, _ = described_site(network, Measurements(network), SolveOptions())
    assert all(node.spec.start_j and can_start(node.hardware.store) for node in site.nodes)
