"""Variations of the paper's network, for tests."""

from pathlib import Path

from ehwsn_deploy.model.process import describe
from ehwsn_deploy.network.loading import parse_network
from ehwsn_deploy.pipeline import solve_network
from ehwsn_deploy.schema import read_toml

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
PAPER = EXAMPLES / "paper.toml"
SOLAR = EXAMPLES / "solar" / "network.toml"


def paper_tables(model="physical", harvest_j=3.0, battery=100, budget_w=20, nodes=2, **node_keys):
    tables = read_toml(PAPER)
    tables["network"].update(model=model, power_budget_w=budget_w)
    tables["defaults"].update(battery_units=battery, harvest={"mean_j": harvest_j})
    tables["node"] = [node | node_keys for node in tables["node"][:nodes]]
    return tables


def solved(tables, method="optimal", folder=EXAMPLES):
    return solve_network(parse_network(tables, folder / "network.toml"), method=method)


def processes_of(policy):
    return [describe(policy, node) for node in policy.nodes]
