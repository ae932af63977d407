"""Time and peak memory of `solve_network` on many nodes and on a large battery."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

from benchmarks.common import PAPER, paper_tables, print_table, timed
from ehwsn_deploy.links import solve_network
from ehwsn_deploy.links.loading import parse_network
from ehwsn_deploy.policy import Policy


def fleet(count: int) -> dict[str, Any]:
    """Nodes that all differ, under the physical model, with a budget that binds."""
    rng = np.random.default_rng(0)
    tables = paper_tables(budget_w=5.0 * count)
    tables["network"]["model"] = "physical"
    tables["node"] = [
        {
            "name": f"n{number}",
            "false_alarm": rng.uniform(0.05, 0.2),
            "detection": rng.uniform(0.7, 0.95),
            "noise_power_w": rng.uniform(0.5, 2),
            "harvest": {"mean_j": rng.uniform(0.5, 3)},
            "channel": {"mean_gain": rng.uniform(0.5, 2), "thresholds": [0.1, 0.3, 0.6, 1.2]},
        }
        for number in range(count)
    ]
    return tables


def large_battery(unit_j: float, mean_j: float) -> dict[str, Any]:
    tables = paper_tables(nodes=1, budget_w=None)
    tables["network"]["energy_unit_j"] = unit_j
    tables["defaults"].update(battery_units=4095, harvest={"mean_j": mean_j})
    return tables


def measure(tables: dict[str, Any]) -> tuple[float, float, float]:
    """Seconds, the process's peak megabytes (Linux counts kilobytes), and the gap."""
    seconds, policy = timed(lambda: solve_network(parse_network(tables, PAPER)), 1)
    assert isinstance(policy, Policy)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, policy.gap


def main() -> None:
    cases = {
        "100 different nodes, K = 100": fleet(100),
        "1,000 different nodes, K = 100": fleet(1000),
        "K = 4,095: the paper's node in finer units": large_battery(10 / 4095, 3.0),
        "K = 4,095: the paper's node with a larger battery": large_battery(0.1, 3.0),
        "K = 4,095: a harvest of 2 units a slot": large_battery(0.1, 0.2),
    }
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        results = list(pool.map(measure, cases.values()))
    print_table(
        ("Work", "Seconds", "Peak MB", "Gap"),
        (
            (name, f"{seconds:.2f}", f"{megabytes:.0f}", f"{gap:.4%}")
            for name, (seconds, megabytes, gap) in zip(cases, results, strict=True)
        ),
    )
    time, memory, _ = np.divide(results[1], np.maximum(results[0], 1e-9))
    print(f"\nTen times the nodes take {time:.1f}× the time and {memory:.1f}× the memory.")


if __name__ == "__main__":
    main()
