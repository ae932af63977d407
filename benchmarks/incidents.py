"""How the gateway ends incidents along three public records, and how often it blames a node.

Each record is solved on one half with its events, and backtested on the other. *Left* is the
largest share of a witness's rise that the log still shows at any `all_clear`. Only rises as high as
the record's described event count. All the sensors are healthy, so each trouble is a false one.
EHWSN_TRACES names the folder of the measurements. Arguments choose records by name.
"""

import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.common import print_table
from benchmarks.real_events import SITES, Site, halves, write_network
from benchmarks.scores import Half
from ehwsn_deploy import backtest, solve_network

_ENDS = "all_clear", "level_accepted"
_TROUBLES = "stuck", "restarting", "noisy", "out_of_range"


def shares_left(events: Iterable[dict[str, Any]], half: Half, site: Site) -> Iterator[float]:
    """By `all_clear` and witness. A rise starts at the lowest point one event before its alarm."""
    heights = dict(zip(half.names, np.sign(site.signal_counts) * half.counts, strict=True))
    first_alarms: dict[str, int] = {}
    for event in events:
        slot = int((event["time_s"] - half.start_s) // half.slot_s)
        if event["event"] == "alarm":
            first_alarms = dict.fromkeys(event["nodes"], slot) | first_alarms
        for name, first in first_alarms.items() if event["event"] == "all_clear" else ():
            own = heights[name][: slot + 1]
            before = np.fmin.reduce(own[max(first - site.event_s // site.slot_s, 0) : first + 1])
            rise = np.fmax.reduce(own[first:]) - before
            if rise >= abs(site.signal_counts) and np.isfinite(own[-1]):
                yield float((own[-1] - before) / rise)
        if event["event"] in _ENDS:
            first_alarms = {}


def row(traces: Path, name: str) -> tuple[object, ...]:
    site, both = SITES[name], halves(traces, name)
    counts, left, node_days = Counter[str](), [0.0], 0.0
    with TemporaryDirectory() as folder:
        for fitted, other in both, both[::-1]:
            policy = solve_network(write_network(Path(folder, "a"), site, fitted, with_events=True))
            unseen = write_network(Path(folder, "b"), site, other, with_events=True)
            events = backtest(policy, unseen).gateway_events
            counts.update(event["event"] for event in events)
            left += shares_left(events, other, site)
            node_days += np.isfinite(other.counts).sum() * other.slot_s / 86_400
    told = (counts[event] for event in ("alarm", "still_high", *_ENDS))
    troubles = ", ".join(f"{counts[each]} {each}" for each in _TROUBLES if counts[each])
    return name, *told, f"{max(left):.0%}", f"{node_days:.0f}", troubles or "None"


def main() -> None:
    if not (traces := os.environ.get("EHWSN_TRACES")):
        print("Skipped: set EHWSN_TRACES to the folder of public measurements.")
        return
    events = (f"`{event}`" for event in ("still_high", *_ENDS))
    header = "Record", "Incidents", *events, "Left, at most", "Node-days", "Troubles"
    print_table(header, (row(Path(traces), name) for name in sys.argv[1:] or SITES))


if __name__ == "__main__":
    main()
