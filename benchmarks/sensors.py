"""What self-calibrating nodes detect of made-up events on real sensors, from end to end.

Each site is solved on the first half of its record, and run on both halves. Intervals are of 95%.
The measurements are not part of the project: EHWSN_TRACES names their folder.
"""

import csv
import math
import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.common import compile_package, print_table
from benchmarks.packet_run import Outcome, Tables, run_network
from benchmarks.packets import RADIO, solve
from ehwsn_deploy import PacketPolicy
from ehwsn_deploy.links import rule_policy
from ehwsn_deploy.policy import AnyPolicy
from ehwsn_deploy.schema import read_toml

EVENT_PASSES, QUIET_PASSES = 400, 40
"""The first gives thousands of events. A log's own peaks are the same on every pass."""

_NETWORK = """
[network]
link = "packet"
slot_s = {slot_s}
event_s = {event_s}
rise_s = {rise_s}
prior_h1 = {prior_h1}
false_alarms_per_day = {false_alarms_per_day}
{more}

[defaults]
signal_counts = {signal_counts}
idle_power_w = 4e-6
harvest = {{ file = "log.csv", column = "sun", period_s = {slot_s}, watts_per_value = 1.08e-7 }}
storage = {{ {store}, leakage_a = 5e-7, adc_bits = 12 }}
channel = {{ path_loss_db = 131 }}
"""
_NODE = """
[[node]]
name = "{name}"
sensor = {{ file = "log.csv", column = "{name}", period_s = {slot_s} }}
"""
_STORE = "capacitance_f = 1, min_v = 2.2, restart_v = 2.4, max_v = 4.5"
MOUNTAIN: Tables = {"slot_s": 120, "event_s": 360, "signal_counts": 80, "false_alarms_per_day": 0.3}
"""Eight thermometers, in hundredths of a degree. An event is 0.8 °C more, for six minutes."""


class Record(NamedTuple):
    """Rows of one slot each. A missing sample is NaN."""

    sun: list[float]
    logs: dict[str, list[float]]

    def rows(self, chosen: slice) -> "Record":
        return Record(self.sun[chosen], {name: log[chosen] for name, log in self.logs.items()})

    def halves(self) -> tuple["Record", "Record"]:
        middle = len(self.sun) // 2
        return self.rows(slice(middle)), self.rows(slice(middle, None))


def columns(path: Path, scale: float) -> dict[str, list[float]]:
    """All but the first, which is the time."""
    with path.open() as file:
        (_, *names), *rows = csv.reader(file)
    return {
        name.lower(): [scale * float(row[place] or "nan") for row in rows]
        for place, name in enumerate(names, 1)
    }


def mountain(traces: Path) -> Record:
    logs = columns(traces / "stbernard_air.csv", 100)
    return Record([0 if math.isnan(value) else value / 100 for value in logs.pop("sun")], logs)


def write_network(folder: Path, record: Record, site: Tables) -> Path:
    with (folder / "log.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["sun", *record.logs])
        for row in zip(record.sun, *record.logs.values(), strict=True):
            writer.writerow("" if math.isnan(value) else round(value, 1) for value in row)
    values = {"more": "", "rise_s": 0, "prior_h1": 0.003, "store": _STORE} | site
    nodes = "".join(_NODE.format(name=name, **values) for name in record.logs)
    (folder / "network.toml").write_text(_NETWORK.format(**values) + RADIO + nodes)
    return folder / "network.toml"


def run(tables: Tables, policy: AnyPolicy, record: Record, passes: int, events: bool) -> Outcome:
    assert isinstance(policy, PacketPolicy)
    return run_network(tables, policy, record.sun, passes, logs=record.logs, has_events=events)


def added_events(record: Record, site: Tables) -> Iterator[tuple[str, ...]]:
    first, second = record.halves()
    with TemporaryDirectory() as folder:
        network_file = write_network(Path(folder), first, site)
        tables, (seconds, policy) = read_toml(network_file), solve(network_file)
    assert isinstance(policy, PacketPolicy)

    def cells(policy: AnyPolicy, half: Record) -> tuple[str, str]:
        detection = run(tables, policy, half, EVENT_PASSES, True).detection
        per_day = run(tables, policy, half, QUIET_PASSES, False).false_alarms_per_day[0]
        return "{:.3f} ± {:.3f}".format(*detection), f"{per_day:.2f}"

    (zone,), vote = policy.zones, rule_policy(policy, "trigger_and_vote")
    promised = f"{zone.detection_probability:.3f}", f"{zone.false_alarms_per_day:.2f}"
    yield f"Solved in {seconds:.1f} s; `simulate` says", *promised
    yield "Fitted half", *cells(policy, first)
    yield "Unfitted half", *cells(policy, second)
    yield "Fitted half, trigger and vote", *cells(vote, first)
    yield "Unfitted half, trigger and vote", *cells(vote, second)


def main() -> None:
    if not (traces := os.environ.get("EHWSN_TRACES")):
        print("Skipped: set EHWSN_TRACES to the folder of public measurements.")
        return
    compile_package()
    rows = added_events(mountain(Path(traces)), MOUNTAIN)
    print_table(("Eight thermometers", "P_D", "False alarms a day"), rows)


if __name__ == "__main__":
    main()
