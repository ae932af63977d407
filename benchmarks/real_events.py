"""Real events in three public records, from end to end, beside rate of rise at its best.

Each record is solved on one half and run on the other, as generated C with the real gateway. Then
the halves are swapped, and the counts are added up. The measurements are not part of the project:
EHWSN_TRACES names their folder. Arguments choose records by name.
"""

import csv
import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table
from benchmarks.packet_run import run_network
from benchmarks.packets import RADIO
from benchmarks.rate_of_rise import best_rate_of_rise
from benchmarks.scores import WARM_UP_SLOTS, Event, Half, Score, score
from ehwsn_deploy import PacketPolicy, backtest, solve_network
from ehwsn_deploy.schema import read_toml

RUNS = 12
"""Of each half, with other fades."""


class Site(NamedTuple):
    """A record, and the event that a user would describe for it."""

    slot_s: int
    counts_per_value: int
    false_alarms_per_day: float
    signal_counts: int
    rise_s: int
    event_s: int
    unit: str


SITES = {
    "streams": Site(300, 10, 0.03, 80, 10_800, 18_000, "cm"),
    "door": Site(600, 1, 0.3, -150, 600, 1_800, "ppm"),
    "well": Site(900, 1_000, 0.03, 200, 10_800, 28_800, "ft"),
}

_NETWORK = """
[network]
link = "packet"
slot_s = {slot_s}
false_alarms_per_day = {false_alarms_per_day}
{event}

[defaults]
{signal}
idle_power_w = 4e-6
harvest = {{ file = "sun.csv", column = "sun", period_s = {slot_s}, watts_per_value = 100e-6 }}
storage = {{ capacitance_f = 3, min_v = 2.2, restart_v = 2.4, max_v = 4.5, leakage_a = 5e-7, adc_bits = 12 }}
channel = {{ path_loss_db = 131 }}
"""  # noqa: E501
_NODE = """
[[node]]
name = "{name}"
sensor = {{ file = "log.csv", column = "{name}", counts_per_value = {counts_per_value}, unit = "{unit}" }}
"""  # noqa: E501


def halves(traces: Path, name: str) -> tuple[Half, Half]:
    """The record, cut where half of its rows are behind."""
    site = SITES[name]
    with (traces / f"{name}.csv").open() as file:
        (_, *names), *rows = csv.reader(file)
    with (traces / f"{name}-events.csv").open() as file:
        listed = list(csv.DictReader(file))
    events = [Event(_seconds(e["start"]), _seconds(e["end"]), e["ignore"] == "1") for e in listed]

    def half(own: Sequence[Sequence[str]]) -> Half:
        times_s = np.array([_seconds(row[0]) for row in own])
        slots = np.rint((times_s - times_s[0]) / site.slot_s).astype(int)
        counts = np.full((len(names), slots[-1] + 1), np.nan)
        counts[:, slots] = np.array([[float(v or "nan") for v in row[1:]] for row in own]).T
        within = [e for e in events if e.end_s >= times_s[0] and e.start_s <= times_s[-1]]
        return Half(names, np.rint(counts * site.counts_per_value), times_s[0], site.slot_s, within)

    rows = [row for row in rows if any(row[1:])]
    return half(rows[: len(rows) // 2]), half(rows[len(rows) // 2 :])


def write_network(folder: Path, site: Site, half: Half, *, with_events: bool) -> Path:
    """Without its events, the log has them cut out, and the file describes one."""
    folder.mkdir(exist_ok=True)
    times_s = half.start_s + half.slot_s * np.arange(half.counts.shape[1])
    is_kept = np.isfinite(half.counts).any(axis=0) & (with_events | ~half.is_in_event(times_s))
    values = (half.counts / site.counts_per_value).T
    log = (
        [_text(time_s), *("" if math.isnan(value) else f"{value:.10g}" for value in row)]
        for time_s, row in zip(times_s[is_kept], values[is_kept], strict=True)
    )
    _write(folder / "log.csv", ["time", *half.names], log)
    _write(folder / "sun.csv", ["sun"], ([f"{value:.4f}"] for value in sunlight(half)))
    events = ([_text(e.start_s), _text(e.end_s), int(e.is_ignored)] for e in half.events)
    _write(folder / "events.csv", ["start", "end", "ignore"], events)

    keys = site._asdict() | {"event": 'events = { file = "events.csv" }', "signal": ""}
    if not with_events:
        keys["event"] = f"event_s = {site.event_s}\nrise_s = {site.rise_s}"
        keys["signal"] = f"signal_counts = {site.signal_counts}"
    radio = RADIO.replace("overhead_j = 2e-3", "overhead_j = 15e-3, airtime_per_day_s = 30")
    nodes = "".join(_NODE.format(name=name, **keys) for name in half.names)
    (folder / "network.toml").write_text(_NETWORK.format(**keys) + radio + nodes)
    return folder / "network.toml"


def sunlight(half: Half) -> list[float]:
    """Clear days with a mean of 1, for as long as the half lasts."""
    days = np.arange(half.counts.shape[1]) * half.slot_s / 86_400
    return list(np.pi * np.sin(2 * np.pi * (days - 0.25)).clip(min=0))


def end_to_end(network_file: Path, policy: PacketPolicy, half: Half, runs: int = RUNS) -> Score:
    """The generated C along a half, whose network file this is."""
    tables = read_toml(network_file)
    tables["network"]["event_s"], tables["defaults"]["signal_counts"] = half.slot_s, 0
    logs = {name: counts.tolist() for name, counts in zip(half.names, half.counts, strict=True)}
    outcome = run_network(tables, policy, sunlight(half), runs, logs=logs, has_events=False)
    run, within_s = np.divmod(outcome.alarms_s, half.counts.shape[1] * half.slot_s)
    return score(half, [half.start_s + within_s[run == number] for number in range(runs)])


def backtested(network_file: Path, policy: PacketPolicy, half: Half) -> Score:
    result = backtest(policy, network_file)
    first_s = half.start_s + WARM_UP_SLOTS * half.slot_s
    events = [event for event in result.events if event.start_s >= first_s]
    delays_s = [event.delay_s for event in events if event.delay_s and event.chance >= 0.5]
    false_alarms = sum(alarm.count for alarm in result.alarms if alarm.time_s >= first_s)
    return Score(len(events), sum(e.chance for e in events), delays_s, false_alarms, half.days)


def rows(traces: Path, name: str) -> Iterator[tuple[str, ...]]:
    site, both = SITES[name], halves(traces, name)
    scores: dict[str, list[Score]] = {}
    with TemporaryDirectory() as folder:
        for fitted, other in both, both[::-1]:
            unseen = write_network(Path(folder, "unseen"), site, other, with_events=True)
            for title, with_events in ("With `events`", True), ("From a cut log", False):
                policy = solve_network(
                    write_network(Path(folder, "fitted"), site, fitted, with_events=with_events)
                )
                assert isinstance(policy, PacketPolicy)
                scores.setdefault(title, []).append(end_to_end(unseen, policy, other))
                scores.setdefault(f"{title}, by `backtest`", []).append(
                    backtested(unseen, policy, other)
                )
            rule = best_rate_of_rise(
                fitted, site.signal_counts < 0, site.event_s, site.false_alarms_per_day
            )
            scores.setdefault("Rate of rise", []).append(score(other, rule.alarms_s(other)))
    for title, (first, second) in scores.items():
        yield name, title, *first.joined(second).cells(site.false_alarms_per_day)


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def _text(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _write(path: Path, header: list[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def main() -> None:
    if not (traces := os.environ.get("EHWSN_TRACES")):
        print("Skipped: set EHWSN_TRACES to the folder of public measurements.")
        return
    header = (
        "Record",
        "Method",
        "Events",
        "Detected",
        "Minutes to the alarm",
        "False alarms",
        "Allowed",
    )
    print_table(header, (row for name in sys.argv[1:] or SITES for row in rows(Path(traces), name)))


if __name__ == "__main__":
    main()
