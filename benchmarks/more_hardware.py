"""Whether more light, store, radio levels or nodes ever lower the P_D that `solve` states."""

import copy
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import sensors
from benchmarks.common import print_table
from benchmarks.grid import EXAMPLE, lora
from benchmarks.packet_run import Tables
from ehwsn_deploy import PacketPolicy, solve_network
from ehwsn_deploy.links.loading import parse_network
from ehwsn_deploy.schema import read_toml

_FACTORS = 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2, 4, 8


def light(tables: Tables, step: int) -> None:
    tables["defaults"]["harvest"]["watts_per_value"] *= _FACTORS[step]


def store(tables: Tables, step: int) -> None:
    tables["defaults"]["storage"]["capacitance_f"] *= _FACTORS[step]


def levels(tables: Tables, step: int) -> None:
    radio = tables["defaults"]["radio"]
    if "levels" in radio:
        del radio["levels"][step + 1 :]
    else:
        radio["codes"] = list(range(7, 8 + step))


def nodes(tables: Tables, step: int) -> None:
    del tables["node"][: min(3 - step, len(tables["node"]) - 1)]


def detection(
    tables: Tables, path: Path, change: Callable[[Tables, int], None], step: int
) -> float:
    change(changed := copy.deepcopy(tables), step)
    policy = solve_network(parse_network(changed, path))
    assert isinstance(policy, PacketPolicy)
    return policy.zones[0].detection_probability


def sites(folder: Path) -> Iterator[tuple[str, Tables, Path]]:
    yield "Gaussian noise", lora(6, signal_counts=32), EXAMPLE
    yield "A store that only just lasts", lora(2, 0.6, 0.7, signal_counts=55), EXAMPLE
    yield "The LoRa example", read_toml(EXAMPLE), EXAMPLE
    if traces := os.environ.get("EHWSN_TRACES"):
        record = sensors.mountain(Path(traces)).halves()[0]
        path = sensors.write_network(folder, record, sensors.MOUNTAIN)
        yield "Thermometers", read_toml(path), path


def rows(folder: Path) -> Iterator[tuple[str, ...]]:
    for name, tables, path in sites(folder):
        for change, steps in {light: 9, store: 9, levels: 6, nodes: 4}.items():
            found = [detection(tables, path, change, step) for step in range(steps)]
            fall = (np.maximum.accumulate(found) - found).max()
            yield name, change.__name__, " ".join(f"{each:.3f}" for each in found), f"{fall:.3f}"


def main() -> None:
    with TemporaryDirectory() as folder:
        print_table(("Site", "More", "P_D", "Largest fall"), rows(Path(folder)))


if __name__ == "__main__":
    main()
