"""The speed and memory of `simulate` on drawn traces, beside a loop over the reference node."""

import functools
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

from ehwsn_deploy.analysis import simulate
from ehwsn_deploy.model.draw import draw_slots
from ehwsn_deploy.model.quantise import channel_levels, harvest_q16
from ehwsn_deploy.pipeline import solve_network
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.reference import ReferenceNode

EXAMPLES = Path(__file__).parent.parent / "examples"
_NODE_SLOTS = 10_000_000
_REFERENCE_NODE_SLOTS = 500_000


def reference_loop(policy: Policy, count: int) -> None:
    """The nodes alone: no noise at the fusion centre, no likelihood ratio and no scores."""
    for node in policy.nodes:
        reference = ReferenceNode(node)
        state = reference.start
        for slots in draw_slots(policy, node, count):
            levels = channel_levels(node.channel, slots.channel_gain).tolist()
            harvests = harvest_q16(policy, slots.harvest_j).tolist()
            for inputs in zip(slots.sample_counts.tolist(), levels, harvests, strict=True):
                _, state = reference.advance(state, *inputs)


def _millions_a_second(work: Callable[[], object], node_slots: int) -> float:
    start = time.process_time()
    work()
    return node_slots / (time.process_time() - start) / 1e6


def _peak_mib(policy: Policy, slots: int) -> float:
    tracemalloc.start()
    simulate(policy, slots=slots)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 2**20


def main() -> None:
    paper = solve_network(EXAMPLES / "paper.toml")
    copies = tuple(paper.nodes[n % 2].model_copy(update={"name": f"n{n}"}) for n in range(1000))
    policies = {
        "The paper's two nodes": paper,
        "1,000 such nodes": paper.model_copy(update={"nodes": copies}),
        "The solar example": solve_network(EXAMPLES / "solar" / "network.toml"),
    }
    print("| Million node-slots a CPU second | `simulate` | `ReferenceNode` loop | Ratio |")
    print("|---|---|---|---|")
    for name, policy in policies.items():
        nodes = len(policy.nodes)
        ours = functools.partial(simulate, policy, slots=_NODE_SLOTS // nodes)
        peer = functools.partial(reference_loop, policy, _REFERENCE_NODE_SLOTS // nodes)
        fast = _millions_a_second(ours, _NODE_SLOTS)
        slow = _millions_a_second(peer, _REFERENCE_NODE_SLOTS)
        print(f"| {name} | {fast:.2f} | {slow:.2f} | {fast / slow:.1f}× |")

    print("\n| Slots of the paper's two nodes | Peak memory allocated (MiB) |\n|---|---|")
    for slots in (100_000, 1_000_000, 5_000_000):
        print(f"| {slots:,} | {_peak_mib(paper, slots):.1f} |")


if __name__ == "__main__":
    main()
