"""What a buyer waits for: `size` along a year, and a smoke network from a guess to its parts."""

import copy
import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from benchmarks.common import print_table
from ehwsn_deploy import load_policy, simulate

_LATITUDE = np.radians(45)
_PERIODS_S = "30,60,120,300"
_SPARE = 1.5
"""The least that keeps nodes on leaves nothing for reports, so a buyer takes this much more."""
_SUNNY, _SHADED = 4e-6, 2e-6
"""Watts for each W/m² in the open."""

SMOKE: dict[str, Any] = {
    "network": {
        "link": "packet",
        "slot_s": 30,
        "event_s": 600,
        "rise_s": 120,
        "seen_by": 3,
        "false_alarms_per_day": 0.03,
    },
    "defaults": {
        "self_calibrating": True,
        "signal_counts": 45,
        "noise_counts": 15,
        "sample_j": 15e-3,
        "idle_power_w": 22e-6,
        "storage": {
            "capacitance_f": 5,
            "min_v": 2.4,
            "restart_v": 2.6,
            "max_v": 3.6,
            "leakage_a": 5e-6,
        },
        "radio": {"preset": "sx1276", "region": "EU868", "overhead_j": 8e-3},
        "channel": {"path_loss_db": 134},
    },
    "node": [
        {
            "name": f"{zone}{place}",
            "zone": zone,
            "harvest": {
                "file": "year.csv",
                "column": "GHI",
                "watts_per_value": _SHADED if place > 2 else _SUNNY,
            },
        }
        for zone in ("north", "east", "south")
        for place in (1, 2, 3, 4)
    ],
}
"""The first guess: twelve nodes in three zones, half of them shaded."""


def write_year(path: Path) -> None:
    """Made-up hourly sunlight at 45° north, with weather that lasts for days."""
    rng, hours = np.random.default_rng(1), np.arange(365 * 24) + 0.5
    tilt = np.radians(-23.44) * np.cos(2 * np.pi * (hours / 24 + 10) / 365)
    height = np.sin(_LATITUDE) * np.sin(tilt)
    height -= np.cos(_LATITUDE) * np.cos(tilt) * np.cos(2 * np.pi * hours / 24)
    weather = np.convolve(rng.normal(size=365), [0.4, 0.8, 0.4], "same")
    sun = 1000 * height.clip(min=0) * (0.55 + 0.25 * weather).clip(0.12, 1).repeat(24)
    start = datetime(2025, 1, 1)
    rows = (f"{start + timedelta(hours=row):%Y-%m-%d %H:%M},{w:.1f}" for row, w in enumerate(sun))
    path.write_text("\n".join(["Time,GHI", *rows, ""]))


class Step(NamedTuple):
    """One command, and its time on the clock and on all cores together."""

    command: str
    answer: str
    clock_s: float
    cpu_s: float


def run(folder: Path, tables: dict[str, Any], line: str) -> tuple[Any, Step]:
    """Run a command on these tables, as a user would. Gives its JSON and its times."""
    (folder / "network.toml").write_text(tomli_w.dumps(tables))
    words = [sys.executable, "-m", "ehwsn_deploy", *line.split(), "network.toml", "--json"]
    start, used = time.perf_counter(), _cpu_s()
    printed = subprocess.run(words, cwd=folder, check=True, capture_output=True).stdout
    return json.loads(printed), Step(line, "", time.perf_counter() - start, _cpu_s() - used)


def four_nodes(folder: Path) -> Iterator[Step]:
    """One zone of the smoke network, with a panel that can carry it."""
    tables = changed(SMOKE, slot_s=120, light=6)
    del tables["node"][4:]
    for goal in "--off-share 0.001", "--detection 0.95":
        found, step = run(folder, tables, f"size --resource battery {goal}")
        yield step._replace(answer=found["battery"]["description"])


def smoke(folder: Path) -> Iterator[Step]:
    """Each step takes up the answer of the one before."""
    line = f"sweep --key slot_s --values {_PERIODS_S} --method optimal -o period.csv"
    swept, step = run(folder, SMOKE, line)
    best = max(swept["points"], key=lambda point: point["detection_probability"])
    yield step._replace(answer=f"{best['value']:g} s, with {best['off_share']:.0%} of the time off")

    tables = changed(SMOKE, slot_s=best["value"])
    tables["network"]["max_off_share"] = 0
    found, step = run(folder, tables, "size --resource harvest --off-share 0")
    assert found["harvest"]["reached"], found
    light = math.ceil(_SPARE * found["harvest"]["amount"])
    yield step._replace(answer=f"{found['harvest']['amount']:g} times the panel; take {light}")

    tables = changed(tables, light=light)
    found, step = run(folder, tables, "size --resource battery --off-share 0")
    assert found["battery"]["reached"], found
    least_f = float(found["battery"]["description"].split()[0])
    capacitance_f = math.ceil(_SPARE * least_f)
    yield step._replace(answer=f"{least_f:g} F; take {capacitance_f}")

    _, step = run(folder, changed(tables, capacitance_f=capacitance_f), "solve -o policy.json")
    final = simulate(load_policy(folder / "policy.json"))
    off = f"{final.most_off.hours_off:g} hours off"
    yield step._replace(answer=f"P_D {final.detection_probability:.3f}, with {off}")


def _cpu_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def changed(
    tables: dict[str, Any], *, slot_s: float = 0, light: float = 1, capacitance_f: float = 0
) -> dict[str, Any]:
    tables = copy.deepcopy(tables)
    tables["network"]["slot_s"] = slot_s or tables["network"]["slot_s"]
    storage = tables["defaults"]["storage"]
    storage["capacitance_f"] = capacitance_f or storage["capacitance_f"]
    for node in tables["node"]:
        node["harvest"]["watts_per_value"] *= light
    return tables


def _rows(steps: Iterator[Step]) -> Iterator[tuple[str, str, str, str]]:
    for step in steps:
        yield f"`{step.command}`", step.answer, f"{step.clock_s:.0f}", f"{step.cpu_s:.0f}"


def main() -> None:
    header = "Answer", "On the clock (s)", "On the cores (s)"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_year(folder / "year.csv")
        run(folder, changed(SMOKE, slot_s=600), "solve -o first.json")  # Numba compiles here.
        print_table(["The smoke network", *header], _rows(smoke(folder)))
        print()
        print_table(["Four nodes along a year", *header], _rows(four_nodes(folder)))


if __name__ == "__main__":
    main()
