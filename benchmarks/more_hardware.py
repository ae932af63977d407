"""Whether more light, store, radio levels or nodes ever lower the P_D that `solve` states."""

import copy
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.common import PAPER, print_table
from benchmarks.grid import lora
from benchmarks.packet_run import Tables
from ehwsn_deploy import PacketPolicy, solve_network
from ehwsn_deploy.links.loading import parse_network
from ehwsn_deploy.schema import read_toml

_EXAMPLE = PAPER.parent / "lora" / "network.toml"
_FACTORS = 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2, 4, 8


def light(tables: Tables, step: int) -> None:
    tables["defaults"]["harvest"]["watts_per_value"] *= _FACTORS[step]


def store(tables: Tables, step: int) -> None:
    tables["defaults"]["storage"]["capacitance_f"] *= _FACTORS[step]


def levels(tables: Tables, step: int) -> None:
    tables["defaults"]["radio"]["codes"] = list(range(7, 8 + step))


def nodes(tables: Tables, step: int) -> None:
    tables["node"] += [{"name": f"more{number}"} for number in range(step)]


def detections(tables: Tables, change: Callable[[Tables, int], None], steps: int) -> list[float]:
    found = []
    for step in range(steps):
        change(changed := copy.deepcopy(tables), step)
        policy = solve_network(parse_network(changed, _EXAMPLE))
        assert isinstance(policy, PacketPolicy)
        found.append(policy.zones[0].detection_probability)
    return found


def rows() -> Iterator[tuple[str, ...]]:
    sites = {"Gaussian noise": lora(6, signal_counts=32), "The LoRa example": read_toml(_EXAMPLE)}
    for name, tables in sites.items():
        for change, steps in {light: 9, store: 9, levels: 6, nodes: 4}.items():
            found = detections(tables, change, steps)
            fall = (np.maximum.accumulate(found) - found).max()
            yield name, change.__name__, " ".join(f"{each:.3f}" for each in found), f"{fall:.3f}"


def main() -> None:
    print_table(("Site", "More", "P_D", "Largest fall"), rows())


if __name__ == "__main__":
    main()
