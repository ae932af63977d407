"""How long `solve` takes on the packet link, and how that grows with the network."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tomli_w

from benchmarks.common import PAPER, compile_package, print_table
from benchmarks.grid import lora
from benchmarks.packet_run import Tables
from benchmarks.sizing import write_year


def along_a_year(zones: int) -> Tables:
    """Zones of four nodes, half of them shaded."""
    tables = lora(0, farads=5, signal_counts=40, network={"false_alarms_per_day": 0.033 * zones})
    tables["node"] = [
        {
            "name": f"z{zone}n{place}",
            "zone": f"z{zone}",
            "harvest": {"file": "year.csv", "column": "GHI", "watts_per_value": light * 1e-6},
        }
        for zone in range(zones)
        for place, light in enumerate((4, 4, 2, 2))
    ]
    return tables


def unlike_nodes(count: int) -> Tables:
    """Zones of 30, in which each node has its own shade and distance."""
    rng, tables = np.random.default_rng(0), lora(0, signal_counts=16)
    tables["network"]["false_alarms_per_day"] = 0.1 * count / 30
    tables["node"] = [
        {
            "name": f"n{number}",
            "zone": f"z{number // 30}",
            "harvest": tables["defaults"]["harvest"] | {"watts_per_value": rng.uniform(1e-6, 3e-6)},
            "channel": {"path_loss_db": rng.uniform(125, 142)},
        }
        for number in range(count)
    ]
    return tables


def measure(network_file: Path, folder: Path) -> tuple[str, str, str]:
    """Seconds on the clock and on all cores, and the peak megabytes (Linux counts kilobytes)."""
    words = ["-m", "ehwsn_deploy", "solve", str(network_file), "-o", str(folder / "policy.json")]
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        _, status, used = os.wait4(process.pid, 0)
    assert status == 0, f"solve failed on {network_file}"
    clock_s, cpu_s = time.perf_counter() - start, used.ru_utime + used.ru_stime
    return f"{clock_s:.1f}", f"{cpu_s:.1f}", f"{used.ru_maxrss / 1024:.0f}"


def rows(folder: Path) -> Iterator[tuple[str, ...]]:
    example = PAPER.parent / "lora" / "network.toml"
    measure(example, folder)  # So that Numba has compiled.
    yield "The LoRa example", *measure(example, folder)
    write_year(folder / "year.csv")
    for name, tables in {
        "12 nodes in 3 zones, along a year": along_a_year(3),
        "30 unlike nodes": unlike_nodes(30),
        "120 nodes in 30 zones, along a year": along_a_year(30),
        "300 unlike nodes in 10 zones": unlike_nodes(300),
    }.items():
        (folder / "network.toml").write_text(tomli_w.dumps(tables))
        yield name, *measure(folder / "network.toml", folder)


def main() -> None:
    compile_package()
    with TemporaryDirectory() as folder:
        print_table(("`solve`", "Seconds", "CPU seconds", "Peak MB"), rows(Path(folder)))


if __name__ == "__main__":
    main()
