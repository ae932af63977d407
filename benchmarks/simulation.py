"""The speed of the simulation beside the generated C in a plain loop, and of its commands."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common import PAPER, compile_package, paper_tables, print_table, solve_analog, timed
from benchmarks.plain_loop import PlainLoop
from ehwsn_deploy import simulate
from ehwsn_deploy.analog.model.process import build_process
from ehwsn_deploy.analog.simulation.fixed_run import Hardware
from ehwsn_deploy.analog.simulation.node_loop import run_node
from ehwsn_deploy.model.daylight import Daylight
from ehwsn_deploy.model.draw import Sampler
from ehwsn_deploy.model.quantise import channel_levels
from ehwsn_deploy.model.store import Charge
from ehwsn_deploy.policy import Policy, save_policy
from ehwsn_deploy.schema import read_toml

SOLAR = PAPER.parent / "solar" / "network.toml"
_MONTH = 44_640


def eight_solar_nodes(unit_j: float = 4e-3) -> Policy:
    """The solar example's node with one-minute slots."""
    tables = read_toml(SOLAR)
    tables["network"].update(slot_s=60, energy_unit_j=unit_j)
    names = ["probe", *(f"n{number}" for number in range(7))]
    tables["node"] = [tables["node"][0] | {"name": name} for name in names]
    return solve_analog(tables, SOLAR.parent)


def _millions_a_second(work: Callable[[], object], node_slots: int) -> float:
    work()
    start = time.process_time()
    for _ in range(5):
        work()
    return 5 * node_slots / (time.process_time() - start) / 1e6


def rates(folder: Path) -> Iterator[tuple[str, str]]:
    """Our loop and the C loop are both handed each slot's sample, channel level and harvest."""
    policy, rng = eight_solar_nodes(), np.random.default_rng(0)
    node, loop = policy.nodes[0], PlainLoop(policy, folder)
    harvest_j = Daylight(policy.records, policy.slot_s).harvest_j(node.harvest, _MONTH)
    assert harvest_j is not None
    drawn = [Sampler(node, rng).draw(rng.random(_MONTH) < 0.1, harvest_j) for _ in policy.nodes]
    inputs = [
        (s.sample_counts, channel_levels(node.channel, s.channel_gain).astype(np.int16))
        for s in drawn
    ]
    hardware = Hardware(policy, node)
    table = hardware.with_table(build_process(policy, node).actions(np.array(node.alpha)))
    start = Charge(hardware.store.half_full_j)

    def simulated() -> None:
        for samples, levels in inputs:
            rows = (levels + 1) * (samples >= node.detector.sample_threshold)
            run_node(table, start, hardware.inputs(harvest_j, rows.astype(np.int64), 0))

    def plain() -> None:
        for samples, levels in inputs:
            loop.live(start.energy_j, samples, levels, harvest_j)

    ours, theirs = (_millions_a_second(work, 8 * _MONTH) for work in (simulated, plain))
    yield "The node's loop", f"{ours:.0f} ({ours / theirs:.1f} times the C loop)"
    yield "The generated C in a plain loop, `-O2`", f"{theirs:.0f}"
    whole = _millions_a_second(lambda: simulate(policy, slots=10 * _MONTH), 80 * _MONTH)
    yield "All of `simulate`: draws, nodes and fusion centre", f"{whole:.1f}"


def commands(folder: Path) -> Iterator[tuple[str, str]]:
    def command(*words: object) -> None:
        line = [sys.executable, "-m", "ehwsn_deploy", *map(str, words)]
        subprocess.run(line, check=True, capture_output=True)

    def seconds(*words: object) -> str:
        return f"{timed(lambda: command(*words), 3)[0]:.1f}"

    fine, policy_file, trace = (
        eight_solar_nodes(0.55e-3),
        folder / "fine.json",
        folder / "month.csv",
    )
    save_policy(fine.model_copy(update={"nodes": fine.nodes[:1]}), policy_file)
    command("trace", "make", SOLAR, "--node", "roof", "-o", trace, "--slots", _MONTH)
    yield (
        "`size` on the solar example, all three resources",
        seconds("size", SOLAR, "--detection", 0.78),
    )
    yield (
        f"`replay` of {_MONTH:,} slots with K = {fine.nodes[0].battery_units:,}, with its bound",
        seconds("replay", policy_file, "--node", "probe", "--trace", trace),
    )


def peak_mib(slots: int) -> str:
    policy = solve_analog(paper_tables())
    simulate(policy, slots=1000)
    tracemalloc.start()
    simulate(policy, slots=slots)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return f"{peak / 2**20:.1f}"


def main() -> None:
    compile_package()
    with TemporaryDirectory() as folder:
        print_table(
            ("Eight nodes along a month", "Million node-slots a CPU second"), rates(Path(folder))
        )
        print_table(("Command", "Seconds"), commands(Path(folder)))
    rows = ((f"{slots:,}", peak_mib(slots)) for slots in (100_000, 5_000_000))
    print_table(("Slots of the paper's two nodes", "Peak MiB allocated"), rows)


if __name__ == "__main__":
    main()
