"""The packet solver at unlike sites. Run it before and after a change, and compare the means.

Arguments choose sites by their numbers.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks import made_up_logs
from benchmarks.common import PAPER, print_table
from benchmarks.packet_run import Tables
from benchmarks.sensors import write_network
from ehwsn_deploy import PacketPolicy, solve_network
from ehwsn_deploy.links.loading import parse_network
from ehwsn_deploy.links.solving import solve_again
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.packet.simulation.figures import site_of
from ehwsn_deploy.packet.simulation.site import Site
from ehwsn_deploy.progress import quiet
from ehwsn_deploy.schema import read_toml

EXAMPLE = PAPER.parent / "lora" / "network.toml"
_CELL = {
    "capacity_mah": 40,
    "curve": [[3.3, 0], [3.6, 0.1], [3.8, 0.55], [4.2, 1]],
    "min_v": 3.4,
    "restart_v": 3.5,
    "max_v": 4.2,
    "leakage_a": 2e-7,
}
_BARE = {"region": "EU868", "stack": "none", "closes_band": False, "busy_s": 0, "start_j": 0}
"""A transmitter alone, with no receive windows and no join."""
_BLE = {"preset": "nrf52840", "overhead_j": 30e-6}
_US915 = {"preset": "sx1262", "region": "US915", "overhead_j": 5e-3}
_FAIR_USE = {"preset": "sx1276", "region": "EU868", "airtime_per_day_s": 30, "overhead_j": 8e-3}


def lora(nodes: int, light: float = 2, farads: float = 1, **changes: Any) -> Tables:
    """Solar nodes with Gaussian noise of 15 counts. `light` is in µW for each W/m²."""
    network = {"link": "packet", "slot_s": 60, "false_alarms_per_day": 0.1}
    sun = {"file": str(PAPER.parent / "solar" / "roof.csv"), "column": "GHI"}
    store = {"min_v": 2.4, "restart_v": 2.6, "max_v": 3.6, "leakage_a": 2e-6}
    defaults = {
        "offset_counts": 512,
        "signal_counts": 30,
        "noise_counts": 15,
        "idle_power_w": 22e-6,
        "harvest": sun | {"watts_per_value": light * 1e-6},
        "storage": store | {"capacitance_f": farads},
        "radio": {"preset": "sx1276", "overhead_j": 8e-3, "duty_cycle": 0.01} | _BARE,
        "channel": {"path_loss_db": 134},
    }
    far = [{"channel": {"path_loss_db": 143}}] * changes.pop("far", 0)
    return {
        "network": network | changes.pop("network", {}),
        "defaults": defaults | changes,
        "node": [{"name": f"n{n}"} | keys for n, keys in enumerate([{}] * nodes + far)],
    }


def cell_alone() -> Tables:
    return lora(4, storage=_CELL, harvest={"mean_j": 0}, idle_power_w=5e-7, signal_counts=52)


def sites(folder: Path) -> Iterator[tuple[str, Tables]]:
    near = {"path_loss_db": 88}
    yield "1 node, strong sensor", lora(1, signal_counts=70)
    yield "2 nodes, dim light", lora(2, light=0.6, signal_counts=55)
    yield "8 nodes", lora(8)
    yield "8 nodes, small store", lora(8, farads=0.55)
    yield "8 nodes, plenty of energy", lora(8, light=30, farads=20, signal_counts=22)
    yield "4 near and 4 far nodes", lora(4, far=4, signal_counts=36)
    yield "80 nodes, weak sensor", lora(80, signal_counts=11)
    yield "30 nodes, 4 see an event", lora(30, signal_counts=48, network={"seen_by": 4})
    yield "A budget", lora(6, signal_counts=40, network={"power_budget_w": 30e-6})
    yield "Long events", lora(3, signal_counts=15, network={"event_s": 1200, "rise_s": 300})
    yield "Slots of 10 min", lora(5, light=0.7, sample_j=2e-3, network={"slot_s": 600})
    yield "Slots of 10 s, US915", lora(4, radio=_US915, network={"slot_s": 10, "event_s": 30})
    yield (
        "Slots of 2 s, Bluetooth",
        lora(4, 0.5, signal_counts=36, radio=_BLE, channel=near, network={"slot_s": 2}),
    )
    yield "A cell in sunlight", lora(4, light=0.35, storage=_CELL, signal_counts=42)
    yield "A cell alone", cell_alone()
    yield "Fair use, heartbeats", lora(6, 4, 2, radio=_FAIR_USE, network={"silent_after_s": 86400})
    learning = {"event_s": 300, "rise_s": 60}
    yield "Self-calibrating", lora(4, self_calibrating=True, signal_counts=26, network=learning)
    for make in made_up_logs.counters, made_up_logs.soil, made_up_logs.humidity:
        (own := folder / make.__name__).mkdir()
        record, site = make()
        tables = read_toml(write_network(own, record.halves()[0], site))
        for keys in tables["defaults"]["harvest"], *(node["sensor"] for node in tables["node"]):
            keys["file"] = str(own / keys["file"])
        yield f"Logs: {make.__name__}", tables
    tables = read_toml(EXAMPLE)
    for keys in tables["defaults"]["harvest"], tables["defaults"]["sensor"]:
        keys["file"] = str(EXAMPLE.parent / keys["file"])
    yield "A shared log: the LoRa example", tables


def site_from(tables: Tables) -> Site:
    network, options = parse_network(tables, PAPER), SolveOptions("optimal", quick=True)
    policy = solve_again(network, Measurements(network), options, quiet)
    assert isinstance(policy, PacketPolicy)
    return site_of(policy)


def rows(chosen: list[int]) -> Iterator[tuple[object, ...]]:
    found = []
    with TemporaryDirectory() as folder:
        for number, (name, tables) in enumerate(sites(Path(folder)), 1):
            if not chosen or number in chosen:
                start_s, policy = time.process_time(), solve_network(parse_network(tables, PAPER))
                assert isinstance(policy, PacketPolicy)
                found.append(fmean(zone.detection_probability for zone in policy.zones))
                yield number, name, f"{found[-1]:.3f}", f"{time.process_time() - start_s:.1f}"
    yield "", "Mean", f"{fmean(found):.3f}", ""


def main() -> None:
    print_table(("", "Site", "P_D", "CPU seconds"), rows(list(map(int, sys.argv[1:]))))


if __name__ == "__main__":
    main()
