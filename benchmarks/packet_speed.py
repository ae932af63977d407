"""How long `solve` and `backtest` take on the packet link, and how that grows."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tomli_w
from scipy.signal import lfilter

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


def write_floods(folder: Path, days: int) -> Path:
    """Eight gauges with a row a minute, and a flood a week that `events` lists."""
    rng, minutes = np.random.default_rng(0), np.arange(days * 1440)
    firsts = np.arange(3000, len(minutes) - 1440, 7 * 1440) + rng.integers(1440, size=1)
    rain = np.zeros(len(minutes))
    rain[firsts] = rng.lognormal(1.5, 0.7, len(firsts))
    water = lfilter([1 / 30], np.poly([0.97, 0.997]), rain) * 8
    levels = 500 + water[:, None] + rng.normal(0, 5, (len(minutes), 8))
    times = (np.datetime64("2025-01-01T00:00") + minutes).astype(str)
    rows = (
        f"{t},{','.join(map(str, row))}"
        for t, row in zip(times, levels.astype(int).tolist(), strict=True)
    )
    (folder / "floods.csv").write_text("\n".join(["time,n0,n1,n2,n3,n4,n5,n6,n7", *rows]))
    events = (f"{times[first]},{times[first + 240]}" for first in firsts)
    (folder / "events.csv").write_text("\n".join(["start,end", *events]))

    tables = lora(8, network={"events": {"file": "events.csv"}})
    for key in "offset_counts", "signal_counts", "noise_counts":
        del tables["defaults"][key]
    for node in tables["node"]:
        node["sensor"] = {"file": "floods.csv", "column": node["name"]}
    (folder / "network.toml").write_text(tomli_w.dumps(tables))
    return folder / "network.toml"


def solve(network_file: Path, folder: Path) -> tuple[str, str, str]:
    return measure("solve", network_file, "-o", folder / "policy.json")


def measure(*arguments: object) -> tuple[str, str, str]:
    """Seconds on the clock and on all cores, and the peak megabytes (Linux counts kilobytes)."""
    words = ["-m", "ehwsn_deploy", *map(str, arguments)]
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        _, status, used = os.wait4(process.pid, 0)
    assert status == 0, f"failed: {words}"
    clock_s, cpu_s = time.perf_counter() - start, used.ru_utime + used.ru_stime
    return f"{clock_s:.1f}", f"{cpu_s:.1f}", f"{used.ru_maxrss / 1024:.0f}"


def rows(folder: Path) -> Iterator[tuple[str, ...]]:
    example = PAPER.parent / "lora" / "network.toml"
    solve(example, folder)  # So that Numba has compiled.
    yield "The LoRa example", *solve(example, folder)
    write_year(folder / "year.csv")
    for name, tables in {
        "12 nodes in 3 zones, along a year": along_a_year(3),
        "30 unlike nodes": unlike_nodes(30),
        "120 nodes in 30 zones, along a year": along_a_year(30),
        "300 unlike nodes in 10 zones": unlike_nodes(300),
    }.items():
        (folder / "network.toml").write_text(tomli_w.dumps(tables))
        yield name, *solve(folder / "network.toml", folder)
    for days, name in (91, "a quarter"), (365, "a year"):
        yield (
            f"8 nodes along {name} of minutes, with events",
            *solve(write_floods(folder, days), folder),
        )
        yield (
            "`backtest` of that",
            *measure("backtest", folder / "policy.json", folder / "network.toml"),
        )


def main() -> None:
    compile_package()
    with TemporaryDirectory() as folder:
        print_table(("`solve`", "Seconds", "CPU seconds", "Peak MB"), rows(Path(folder)))


if __name__ == "__main__":
    main()
