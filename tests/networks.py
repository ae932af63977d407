"""Variations of the examples, for tests."""

from pathlib import Path

from ehwsn_deploy.analog.model.process import build_process
from ehwsn_deploy.links.loading import parse_network
from ehwsn_deploy.links.solving import solve_again
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.progress import quiet
from ehwsn_deploy.schema import read_toml

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
PAPER = EXAMPLES / "paper.toml"
SOLAR = EXAMPLES / "solar" / "network.toml"
LORA = EXAMPLES / "lora" / "network.toml"
SITES = Path(__file__).resolve().parent / "fixtures" / "networks"
BARE_RADIO = {"region": "EU868", "stack": "none", "closes_band": False, "busy_s": 0, "start_j": 0}
"""With these, a LoRa preset is only its transmitter, from SF7 to SF12, as in release 1.1."""


def paper_tables(model="physical", harvest_j=3.0, battery=100, budget_w=20, nodes=2, **node_keys):
    tables = read_toml(PAPER)
    tables["network"].update(model=model, power_budget_w=budget_w)
    tables["defaults"].update(battery_units=battery, harvest={"mean_j": harvest_j})
    tables["node"] = [node | node_keys for node in tables["node"][:nodes]]
    return tables


def tiny_solar_tables(**node_keys):
    """The solar example at about a hundredth of its energy, with the CC2420's eight levels."""
    tables = read_toml(SOLAR)
    tables["network"]["energy_unit_j"] = 30e-6
    (node,) = tables["node"]
    node["harvest"]["watts_per_value"] = 3e-9
    node["storage"] = {"capacitance_f": 4.7e-3, "min_v": 2.1, "max_v": 3.3, "adc_bits": 10}
    node["idle_power_w"] = 0.1e-6
    node["radio"] = {"preset": "cc2420", "airtime_s": 4.3e-3, "overhead_j": 30e-6}
    node.update(node_keys)
    return tables


def lora_tables(*nodes, network=None, **defaults):
    """LoRa nodes with Gaussian noise, each given by the keys in which it differs."""
    tables = read_toml(SITES / "event-of-61-s.toml")
    tables["network"].update(event_s=60, prior_h1=0.001, false_alarms_per_day=0.03)
    tables["defaults"]["harvest"]["file"] = str(SOLAR.with_name("roof.csv"))
    tables["defaults"]["radio"] |= BARE_RADIO
    tables["network"].update(network or {})
    tables["defaults"].update(defaults)
    tables["node"] = [{"name": f"n{number}"} | keys for number, keys in enumerate(nodes)]
    return tables


def solved(tables, method="optimal", folder=EXAMPLES, **options):
    """`quick=True` is for packet networks whose last digit does not matter."""
    network = parse_network(tables, folder / "network.toml")
    return solve_again(network, Measurements(network), SolveOptions(method, **options), quiet)


def processes_of(policy):
    return [build_process(policy, node) for node in policy.nodes]
