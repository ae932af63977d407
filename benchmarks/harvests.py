"""Tables fitted on the first half of a measured harvest, and scored on the second.

The node is the paper's first under the physical model, with K = 255 and no budget or outage limit.
The harvest is scaled so that the first half averages 2 units a slot. The baselines get their best
setting in hindsight. The measurements are not part of the project: EHWSN_TRACES names their folder.
"""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common import paper_tables, print_table, solve_analog
from ehwsn_deploy import replay_harvest, traces
from ehwsn_deploy.analog.simulation.against_foresight import Replay
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.policy import Method, Policy, node_policy
from ehwsn_deploy.traces.source import HarvestSource

TRACES = {
    "NREL sunlight": (
        HarvestSource(file="nrel_bms_2023jan.txt", column=3, period_s=1, watts_per_value=1),
        10,
    ),
    "Mementos RF": (HarvestSource(file="mementos_rf_2.txt", column=2, period_s=1, load_ohms=1), 20),
}
"""With the samples that make a slot."""
BUDGETS = (1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 8, None)
"""In units a slot. The published method counts every slot as sent, so it does best above 2."""


def halves(folder: Path, name: str) -> tuple[Floats, Floats]:
    source, samples = TRACES[name]
    energy = traces.load_harvest(source, folder, samples).energy_j
    middle = len(energy) // 2
    energy = energy * 2 / energy[:middle].mean()
    return energy[:middle], energy[middle:]


def fitted(
    energy_j: Floats,
    method: Method = "optimal",
    states: int | None = None,
    budget: float | None = None,
) -> Policy:
    """The policy that `solve` makes of a file with these harvests."""
    tables = paper_tables(nodes=1, budget_w=budget)
    tables["network"].update(model="physical", slot_s=1, energy_unit_j=1)
    harvest = {"file": "log.csv", "column": 1, "period_s": 1, "watts_per_value": 1}
    tables["defaults"] = {"battery_units": 255, "harvest": harvest | {"states": states}}
    with TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "log.csv"), energy_j)
        return solve_analog(tables, Path(folder), method)


def fixed_spend(policy: Policy, units: int) -> Policy:
    """The same node, spending so many units on every report or else all that it has."""
    (node,) = policy.nodes
    spends = np.broadcast_to(np.arange(node.shape[2]).clip(max=units), node.shape)
    return policy.model_copy(update={"nodes": (node_policy(policy, node, spends.tolist(), 0, 0),)})


def best(policies: Iterable[Policy], energy_j: Floats) -> Replay:
    results = (replay_harvest(policy, "north", energy_j) for policy in policies)
    return max(results, key=lambda result: result.foresight_share)


def cells(folder: Path, name: str) -> Iterator[str]:
    first, second = halves(folder, name)
    independent, default = fitted(first, states=1), fitted(first)
    yield name
    for policies in (
        (fitted(first, "published", 1, budget) for budget in BUDGETS),
        (fixed_spend(independent, units) for units in range(1, 11)),
        [independent],
        [fitted(first, states=4)],
        [default],
    ):
        result = best(policies, second)
        yield f"{result.foresight_share:.1%} ({result.mute_share:.0%})"
    yield str(len(default.nodes[0].alpha))


def main() -> None:
    if not (folder := os.environ.get("EHWSN_TRACES")):
        print("Skipped: set EHWSN_TRACES to the folder of public measurements.")
        return
    tables = (
        "`published`, best budget",
        "Best fixed spend",
        "`states = 1`",
        "`states = 4`",
        "Default",
    )
    print_table(("Trace", *tables, "States chosen"), (cells(Path(folder), name) for name in TRACES))


if __name__ == "__main__":
    main()
