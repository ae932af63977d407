"""How many lines a second `gateway` takes from a file, beside a loop that only parses them.

Both are of a whole process, with its start, by the least of three times on the processor. Its
peak memory is given for a tenth of the lines and for all.
"""

import itertools
import os
import random
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import uplinks
from benchmarks.common import PAPER, compile_package, print_table
from ehwsn_deploy import PacketPolicy, load_policy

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


def cost(*words: str | Path) -> tuple[float, int, str]:
    """A process's seconds, its peak kilobytes, and what it wrote to standard error."""
    command = [sys.executable, *words]
    process = subprocess.Popen(
        command, text=True, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    assert process.stderr
    with process.stderr as messages:
        said = messages.read()
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert not process.returncode, said
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss, said


def rows(policy_file: Path, log: Path) -> Iterator[tuple[object, ...]]:
    policy = load_policy(policy_file)
    assert isinstance(policy, PacketPolicy)
    command = "-m", "ehwsn_deploy", "gateway", policy_file, "--input", log
    for name, form in zip(("Plain", "The Things Stack", "ChirpStack"), uplinks.FORMS, strict=True):
        peaks = []
        for lines in (LINES // 10, LINES):
            with log.open("w") as file:
                for time_s, place, data, counter in itertools.islice(packets(policy), lines):
                    print(form(time_s, policy.nodes[place], data, counter), file=file)
            seconds, peak_kb, counts = min(cost(*command) for _ in range(3))
            assert f"accepted: {lines:,}" in counts, counts
            peaks.append(f"{peak_kb / 1024:.0f}")
        bare_s, _, _ = min(cost("-c", _BARE_LOOP, log) for _ in range(3))
        rates = (f"{round(LINES / each, -3):,.0f}" for each in (seconds, bare_s))
        yield name, f"{log.stat().st_size // LINES:,}", *rates, " and ".join(peaks)


def main() -> None:
    compile_package()
    with TemporaryDirectory() as folder:
        # In a process of its own, since a child's peak memory starts at its parent's.
        policy_file = Path(folder, "policy.json")
        cost(
            "-m", "ehwsn_deploy", "solve", PAPER.parent / "lora" / "network.toml", "-o", policy_file
        )
        header = "Form", "Bytes a line", "`gateway`, lines a second", "`json.loads` alone", "MB"
        print_table(header, rows(policy_file, Path(folder, "uplinks.log")))


if __name__ == "__main__":
    main()
