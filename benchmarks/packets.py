"""What solved LoRa networks detect from end to end, on a month of measured sunlight.

Each is solved on the first half of the month. Intervals are of 95%. The measurements are
not part of the project: EHWSN_TRACES names their folder.
"""

import csv
import functools
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import compile_package, print_table, timed
from benchmarks.packet_run import Tables, run_network
from ehwsn_deploy import PacketPolicy, load_policy, simulate
from ehwsn_deploy.links import rule_policy
from ehwsn_deploy.packet.advice.outcome import PacketSimulation
from ehwsn_deploy.policy import AnyPolicy
from ehwsn_deploy.schema import read_toml

PASSES = 236
"""Over half a month: the ten years that the figures cover, with about 5,200 events."""

_NETWORK = """
[network]
link = "packet"
slot_s = 60
event_s = {event_s}
prior_h1 = {prior_h1}
false_alarms_per_day = {false_alarms_per_day}

[defaults]
offset_counts = 512
signal_counts = {signal_counts}
noise_counts = 15
idle_power_w = 4e-6
harvest = {{ file = "sun.csv", column = 1, period_s = 60, watts_per_value = {watts_per_value} }}
channel = {{ path_loss_db = 134 }}
storage = {{ {store}, leakage_a = 5e-7, adc_bits = 12 }}
"""
RADIO = """\
radio = { overhead_j = 2e-3, duty_cycle = 0.01, levels = [
  { code = 7, output_dbm = 14, sensitivity_dbm = -123, airtime_s = 0.0566, draw_w = 0.1 },
  { code = 8, output_dbm = 14, sensitivity_dbm = -126, airtime_s = 0.1029, draw_w = 0.1 },
  { code = 9, output_dbm = 14, sensitivity_dbm = -129, airtime_s = 0.1853, draw_w = 0.1 },
  { code = 10, output_dbm = 14, sensitivity_dbm = -132, airtime_s = 0.3707, draw_w = 0.1 },
  { code = 11, output_dbm = 14, sensitivity_dbm = -134.5, airtime_s = 0.7414, draw_w = 0.1 },
  { code = 12, output_dbm = 14, sensitivity_dbm = -137, airtime_s = 1.3189, draw_w = 0.1 },
] }
"""
_USUAL: Tables = {
    "nodes": 8,
    "event_s": 60,
    "prior_h1": 0.001,
    "false_alarms_per_day": 0.03,
    "signal_counts": 30,
    "watts_per_value": 1.6e-7,
    "store": "capacitance_f = 0.22, min_v = 2.2, restart_v = 2.4, max_v = 4.5",
}
SITES: dict[str, Tables] = {
    "8 nodes, 0.22 F": {},
    "3 nodes, half the light": {"nodes": 3, "watts_per_value": 0.8e-7, "signal_counts": 45},
    "8 nodes, 40 mAh": {
        "store": "capacity_mah = 40, curve = [[3.3, 0], [3.6, 0.1], [3.8, 0.55], [4.2, 1]], "
        "min_v = 3.4, restart_v = 3.5, max_v = 4.2"
    },
}


def write_network(folder: Path, sunlight: Sequence[float], changes: Tables) -> Path:
    """A network file, and beside it the W/m² of each minute."""
    values = _USUAL | changes
    nodes = "".join(f'\n[[node]]\nname = "n{place}"\n' for place in range(values["nodes"]))
    (folder / "sun.csv").write_text("".join(f"{value}\n" for value in sunlight))
    (folder / "network.toml").write_text(_NETWORK.format(**values) + RADIO + nodes)
    return folder / "network.toml"


def halves(traces: Path) -> tuple[list[float], list[float]]:
    with (traces / "nrel_bms_2023jan.txt").open() as file:
        _, *rows = csv.reader(file)
    sunlight = [float(row[2]) for row in rows]
    return sunlight[: len(rows) // 2], sunlight[len(rows) // 2 :]


def solve(network_file: Path) -> tuple[float, AnyPolicy]:
    """The seconds that the command takes, and its policy."""
    policy_file = network_file.with_name("policy.json")
    words = ["-m", "ehwsn_deploy", "solve", str(network_file), "-o", str(policy_file)]
    command = [sys.executable, *words]
    seconds, _ = timed(
        functools.partial(subprocess.run, command, check=True, capture_output=True), 1
    )
    return seconds, load_policy(policy_file)


def rows(site: Tables, first: list[float], second: list[float]) -> Iterator[tuple[str, ...]]:
    with TemporaryDirectory() as folder:
        network_file = write_network(Path(folder), first, site)
        tables, (seconds, solved) = read_toml(network_file), solve(network_file)

    def run(policy: AnyPolicy, sunlight: list[float]) -> tuple[str, str]:
        assert isinstance(policy, PacketPolicy)
        outcome = run_network(tables, policy, sunlight, PASSES)
        return (
            "{:.3f} ± {:.3f}".format(*outcome.detection),
            "{:.3f} ({:.3f} to {:.3f})".format(*outcome.false_alarms_per_day),
        )

    promised = simulate(solved)
    assert isinstance(promised, PacketSimulation)
    figures = (promised.detection_probability, promised.false_alarms_per_day)
    yield f"Solved in {seconds:.1f} s; `simulate` says", *(f"{each:.3f}" for each in figures)
    yield "Fitted half", *run(solved, first)
    yield "Unfitted half", *run(solved, second)
    yield "Unfitted half, best graded rule", *run(rule_policy(solved, "graded"), second)
    yield "Unfitted half, best yes/no rule", *run(rule_policy(solved, "yes_no"), second)


def main() -> None:
    if not (traces := os.environ.get("EHWSN_TRACES")):
        print("Skipped: set EHWSN_TRACES to the folder of public measurements.")
        return
    compile_package()
    first, second = halves(Path(traces))
    for name, site in SITES.items():
        print_table((name, "P_D", "False alarms a day"), rows(site, first, second))
        print()


if __name__ == "__main__":
    main()
