"""Tables fitted on the first half of a measured harvest, and scored on the second.

The node is the paper's first under the physical model, with K = 255 and no budget or outage limit.
The harvest is scaled so that the first half averages 2 units a slot. The measurements are not part
of the project: EHWSN_TRACES names their folder.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common import paper_tables, print_table
from ehwsn_deploy import traces
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.process import describe
from ehwsn_deploy.network.loading import parse_network
from ehwsn_deploy.pipeline import solve_network
from ehwsn_deploy.pipeline.assembly import with_table
from ehwsn_deploy.pipeline.replay import replay_harvest
from ehwsn_deploy.policy import Method, Policy
from ehwsn_deploy.solve.baselines import fixed_spends
from ehwsn_deploy.solve.replay import course, replay
from ehwsn_deploy.traces.source import HarvestSource

TRACES = {
    "NREL sunlight": (
        HarvestSource(file="nrel_bms_2023jan.txt", column=3, period_s=1, watts_per_value=1),
        10,
    ),
    "Mementos RF": (HarvestSource(file="mementos_rf_2.txt", column=2, period_s=1, load_ohms=1), 20),
}
"""With the samples that make a slot."""


def halves(folder: Path, name: str) -> tuple[Floats, Floats]:
    source, samples = TRACES[name]
    energy = traces.load_harvest(source, folder, samples).energy_j
    middle = len(energy) // 2
    energy = energy * 2 / energy[:middle].mean()
    return energy[:middle], energy[middle:]


def fitted(energy_j: Floats, method: Method = "optimal", states: int | None = None) -> Policy:
    """The policy that `solve` makes of a file with these harvests."""
    tables = paper_tables(nodes=1, budget_w=None)
    tables["network"].update(model="physical", slot_s=1, energy_unit_j=1)
    harvest = {"file": "log.csv", "column": 1, "period_s": 1, "watts_per_value": 1}
    tables["defaults"] = {"battery_units": 255, "harvest": harvest | {"states": states}}
    with TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "log.csv"), energy_j)
        return solve_network(parse_network(tables, Path(folder, "network.toml")), method=method)


def best_fixed(policy: Policy, energy_j: Floats) -> Policy:
    """The policy with the fixed spend that does best along these harvests."""
    (node,) = policy.nodes
    process, trace = describe(policy, node), course(policy, node, energy_j)
    best = max(
        fixed_spends(process), key=lambda table: replay(process, table.actions, trace).reward
    )
    return policy.model_copy(update={"nodes": (with_table(policy, node, process, best),)})


def cells(folder: Path, name: str) -> Iterator[str]:
    first, second = halves(folder, name)
    independent, default = fitted(first, states=1), fitted(first)
    yield name
    for policy in (
        fitted(first, "published", states=1),
        best_fixed(independent, second),
        independent,
        fitted(first, states=4),
        default,
    ):
        result = replay_harvest(policy, "north", second)
        yield f"{result.foresight_share:.1%} ({result.mute_share:.0%})"
    yield str(len(default.nodes[0].alpha))


def main() -> None:
    if not (folder := os.environ.get("EHWSN_TRACES")):
        print("Skipped: set EHWSN_TRACES to the folder of public measurements.")
        return
    tables = ("`published`", "Best fixed spend", "`states = 1`", "`states = 4`", "Default")
    print_table(("Trace", *tables, "States chosen"), (cells(Path(folder), name) for name in TRACES))


if __name__ == "__main__":
    main()
