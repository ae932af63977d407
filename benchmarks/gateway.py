"""How many lines a second `gateway` takes from a file, beside a loop that only parses them.

Both times are of a whole process, with its start.
"""

import functools
import random
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import uplinks
from benchmarks.common import PAPER, compile_package, print_table, timed
from ehwsn_deploy import PacketPolicy, save_policy, solve_network

LINES = 300_000
_BARE_LOOP = "import json, sys\nfor line in open(sys.argv[1]): json.loads(line)"


def packets(policy: PacketPolicy) -> Iterator[tuple[float, int, bytes, int]]:
    """Time, node, payload and counter. Every node sends in every slot, mostly at low grades."""
    rng, nodes = random.Random(0), len(policy.nodes)
    for count in range(LINES):
        slot, place = divmod(count, nodes)
        node = policy.nodes[place]
        grade = min(1 + int(rng.expovariate(1)), len(node.weights) - 1)
        time_s = round(uplinks.T0 + count * policy.slot_s / nodes, 3)
        yield time_s, place, uplinks.payload(node, grade, rng.randrange(240, 256)), slot


def lines_a_second(*words: str | Path) -> tuple[str, str]:
    """The rate, and what the process wrote to standard error."""
    command = [sys.executable, *words]
    run = functools.partial(subprocess.run, command, check=True, capture_output=True, text=True)
    seconds, result = timed(run, 3)
    return f"{round(LINES / seconds, -3):,.0f}", result.stderr


def rows(policy: PacketPolicy, folder: Path) -> Iterator[tuple[object, ...]]:
    policy_file, log = folder / "policy.json", folder / "uplinks.log"
    save_policy(policy, policy_file)
    for name, form in zip(("Plain", "The Things Stack", "ChirpStack"), uplinks.FORMS, strict=True):
        with log.open("w") as file:
            for time_s, place, data, counter in packets(policy):
                print(form(time_s, policy.nodes[place], data, counter), file=file)
        ours, counts = lines_a_second("-m", "ehwsn_deploy", "gateway", policy_file, "--input", log)
        assert f"accepted: {LINES:,}" in counts, counts
        bare, _ = lines_a_second("-c", _BARE_LOOP, log)
        yield name, f"{log.stat().st_size // LINES:,}", ours, bare


def main() -> None:
    compile_package()
    policy = solve_network(PAPER.parent / "lora" / "network.toml")
    assert isinstance(policy, PacketPolicy)
    with TemporaryDirectory() as folder:
        header = ("Form", "Bytes a line", "`gateway`, lines a second", "`json.loads` alone")
        print_table(header, rows(policy, Path(folder)))


if __name__ == "__main__":
    main()
