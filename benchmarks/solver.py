"""The solver beside HiGHS, pymdptoolbox and quantecon, on the same problems.

Every time is for solving alone, from a problem that is already built in the solver's own form.
"""

import functools
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import peers
from benchmarks.common import PAPER, compile_package, paper_tables, print_table, solve_analog, timed
from ehwsn_deploy.analog.model.process import Process, build_process
from ehwsn_deploy.analog.solver.optimal import optimal
from ehwsn_deploy.model.threads import one_thread

Row = tuple[str, str, str, str, str]
_DISCOUNT = 1 - 1e-7


def processes(nodes: int) -> list[Process]:
    policy = solve_analog(paper_tables(nodes=nodes))
    return [build_process(policy, node) for node in policy.nodes]


def ours(nodes: list[Process], budget: float | None) -> tuple[float, float]:
    with one_thread():
        return timed(lambda: optimal(nodes, budget).bound, 51 if budget else 1001)


def whole_command() -> float:
    compile_package()
    with TemporaryDirectory() as folder:
        network = Path(folder, "network.toml")
        network.write_text(PAPER.read_text().replace('"physical"', '"published"'))
        command = [sys.executable, "-m", "ehwsn_deploy", "solve", "network.toml", "-o", "out.json"]
        return timed(
            lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True), 7
        )[0]


def under_a_budget() -> Iterator[Row]:
    nodes, work = processes(2), "The paper's network, 20 W"
    seconds, bound = ours(nodes, 20)
    command = whole_command()
    yield work, "ehwsn-deploy", f"{seconds:.3g}", f"{4 + bound:.6f}", ""
    yield work, "ehwsn-deploy, the whole `solve` command", f"{command:.3g}", "", ""
    algorithms: dict[peers.Algorithm, str] = {"highs-ds": "simplex", "highs-ipm": "interior point"}
    programme = peers.programme(nodes)
    for algorithm, name in algorithms.items():
        theirs, best = timed(functools.partial(programme.solve, 20, algorithm), 3)
        ratio = f"{theirs / seconds:.0f}× ({theirs / command:.1f}× the command)"
        yield work, f"HiGHS, {name}", f"{theirs:.3g}", f"{4 + best:.6f}", ratio


def toolboxes(process: Process) -> Iterator[tuple[str, Callable[[], float]]]:
    from mdptoolbox.mdp import RelativeValueIteration
    from quantecon.markov import DiscreteDP

    node = peers.pairs(process)
    steps = (node.spend @ node.refill).toarray()

    # pymdptoolbox wants every action in every state: one that is not allowed acts as silence.
    silent = node.actions == 0
    transitions = np.tile(steps[silent], (len(process.spends), 1, 1))
    transitions[node.actions, node.states] = steps
    transitions /= transitions.sum(axis=2, keepdims=True)
    rewards = np.zeros(transitions.shape[1::-1])
    rewards[node.states, node.actions] = node.rewards

    def relative_values() -> float:
        solver = RelativeValueIteration(transitions, rewards, epsilon=1e-6)
        solver.run()
        return float(solver.average_reward)

    def discounted(method: str) -> float:
        solver = DiscreteDP(node.rewards, steps, _DISCOUNT, node.states, node.actions)
        return float(
            solver.solve(method, epsilon=1e-6 / (1 - _DISCOUNT)).v.mean() * (1 - _DISCOUNT)
        )

    yield "pymdptoolbox, relative value iteration", relative_values
    for method in ("policy_iteration", "modified_policy_iteration"):
        yield f"quantecon, {method.replace('_', ' ')}", functools.partial(discounted, method)


def one_node() -> Iterator[Row]:
    nodes, work = processes(1), "One node, no budget"
    seconds, bound = ours(nodes, None)
    yield work, "ehwsn-deploy", f"{seconds:.3g}", f"{2 + bound:.6f}", ""
    for name, solve in toolboxes(nodes[0]):
        solve()  # Lets Numba compile.
        theirs, best = timed(solve, 5)
        yield work, name, f"{theirs:.3g}", f"{2 + best:.6f}", f"{theirs / seconds:.0f}×"


def main() -> None:
    warnings.simplefilter("ignore")
    header = ("Work", "Solver", "Seconds", "Best J", "Times ours")
    print_table(header, (row for rows in (under_a_budget, one_node) for row in rows()))


if __name__ == "__main__":
    main()
