"""What a node's code costs: flash on four cores, and cycles on an ATmega328P in simavr."""

import random
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import print_table
from benchmarks.cores import COMPILERS, avr_calls, avr_slots, build_simulator, footprint, slot_cases
from ehwsn_deploy import codegen
from ehwsn_deploy.links import solve_network
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy, Policy
from ehwsn_deploy.policy.packet import packet_node_policy
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.policy.packet_table import Glitches, Learning, PacketTable, SafetyNet

LORA = Path(__file__).parents[1] / "examples" / "lora" / "network.toml"

# The paper's first node, under the published model with no budget.
_NETWORK = """
[network]
model = "published"
slot_s = 0.1
energy_unit_j = {energy_unit_j}

[[node]]
name = "north"
battery_units = {battery_units}
false_alarm = 0.2
detection = 0.9
noise_power_w = 1.0
outage = {{ keep_fraction = 0.2, probability = 0.9 }}
harvest = {{ mean_j = 3.0 }}
channel = {{ mean_gain = 1.1, thresholds = {thresholds} }}
"""


class Case(NamedTuple):
    """A table to measure, and what its packed lookup may cost on the ATmega328P."""

    battery_units: int
    energy_unit_j: float
    thresholds: list[float]
    most_bytes: int
    most_cycles: int

    def solve(self, folder: Path) -> Policy:
        """The optimal policy."""
        (folder / "network.toml").write_text(_NETWORK.format(**self._asdict()))
        policy = solve_network(folder / "network.toml")
        assert isinstance(policy, Policy)
        return policy


CASES = (
    Case(100, 0.1, [0.1, 0.3, 0.6, 1.2], most_bytes=270, most_cycles=150),
    Case(1023, 0.1 / 10.23, [0.05, 0.1, 0.2, 0.3, 0.6, 1.2, 2.4], most_bytes=1640, most_cycles=400),
)


def main() -> None:
    """Print the flash of each routine with its data, and its worst cycle count."""
    sizes = [*(f"{core}, B" for core in COMPILERS), "AVR RAM, B"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        simulator = build_simulator(folder)
        header = ["Packet node", "Encoding", *sizes, "AVR cycles, slot"]
        print_table(header, _packet_rows(folder, simulator))
        print()
        header = ["Table", "Encoding", *sizes, "AVR cycles, lookup", "AVR cycles, whole routine"]
        print_table(header, _analog_rows(folder, simulator))


def _packet_rows(folder: Path, simulator: Path) -> Iterator[list[str]]:
    policy = solve_network(LORA)
    assert isinstance(policy, PacketPolicy)
    source, example = folder / "ehwsn_gate.c", policy.node("gate")
    for title, node in {
        "LoRa example": example,
        "largest, every feature": _largest(policy, example, 1, features=True),
        "largest, every feature, RSSI": _largest(policy, example, 8, features=True),
        "largest, duty cycle only": _largest(policy, example, 1, features=False),
        "largest, duty cycle only, RSSI": _largest(policy, example, 8, features=False),
    }.items():
        for plain in (True, False) if node is example else (False,):
            codegen.generate(policy.model_copy(update={"nodes": (node,)}), folder, plain=plain)
            _, cycles = avr_slots(simulator, source, node, slot_cases(node))
            table = "{}: {} × {} × {}".format(title, *node.shape)
            yield _row(table, plain, source, ["ehwsn_gate_slot", "ehwsn_gate_sample"], [cycles])


def _largest(
    policy: PacketPolicy, node: PacketNodePolicy, channel_levels: int, *, features: bool
) -> PacketNodePolicy:
    """That node with as many grades and bands as `solve` gives, and rows that rise at random."""
    rng, grades, bands = random.Random(0), 12, 10

    def row() -> list[int]:
        return sorted(rng.choices(range(len(node.radio) + 1), k=bands))

    keys: dict[str, object] = {
        "rssi_thresholds_dbm": [NO_RSSI + 1, *range(-130, -100, 3)][: channel_levels - 1],
        "grade_thresholds": range(20, 20 + 19 * grades, 19),
        "charge_thresholds": range(600, 600 + 40 * (bands - 1), 40),
        "alpha": [[[0] * bands, *(row() for _ in range(grades))] for _ in range(channel_levels)],
    }
    if features:
        slowest = Learning(
            level_shift=7,
            spread_shift=7,
            floor=1000,
            warm_up_slots=32,
            fall_shift=6,
            spread_weight_shift=7,
        )
        strongest = (len(node.radio),) * (bands - 1)
        net = SafetyNet(limit=900, rise_counts=300, choices=(1, *strongest), rearm_slots=60)
        keys |= node.model_dump(include={"heartbeat", "reserve"})
        keys |= {"falling": True, "learning": slowest, "safety_net": net}
        keys["glitches"] = Glitches(step_counts=100, slots=180)
    else:
        radio = tuple(level.model_copy(update={"busy_slots": None}) for level in node.radio)
        node = node.model_copy(update={"radio": radio})
    figures = node.model_dump(include={"j_divergence", "average_power_w", "low_charge_v"})
    figures |= {"weights": range(grades + 1), "quiet_shares": [0.0] * (grades + 1)}
    return packet_node_policy(policy, node, PacketTable.model_validate(keys), figures)


def _analog_rows(folder: Path, simulator: Path) -> Iterator[list[str]]:
    source = folder / "ehwsn_north.c"
    for case in CASES:
        policy = case.solve(folder)
        for plain in (True, False):
            codegen.generate(policy, folder, plain=plain)
            cycles = [
                max(avr_calls(simulator, source, policy.nodes[0], routine)).cycles
                for routine in ("alpha", "step")
            ]
            table = f"K = {case.battery_units}, {len(case.thresholds) + 1} levels"
            yield _row(table, plain, source, ["ehwsn_north_alpha"], cycles)


def _row(
    table: str, plain: bool, source: Path, routines: list[str], cycles: list[int]
) -> list[str]:
    sizes = [footprint(source, core, *routines) for core in COMPILERS]
    figures = [*(size.flash for size in sizes), sizes[0].ram, *cycles]
    return [table, "plain" if plain else "packed", *(f"{figure:,}" for figure in figures)]


if __name__ == "__main__":
    main()
