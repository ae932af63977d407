"""The quiet time in a log of uplinks, with what is left out closed up."""

import itertools
import math
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.history import Span, noisy_spells, read_history
from ehwsn_deploy.gateway.intake import Report
from ehwsn_deploy.gateway.times import SECOND, microseconds, write_time
from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.packet.description.keys import PacketNetwork
from ehwsn_deploy.packet.simulation.gaps import Flags
from ehwsn_deploy.packet.simulation.site import Site
from ehwsn_deploy.phrases import duration
from ehwsn_deploy.policy import PacketPolicy
from ehwsn_deploy.policy.packet_spec import PacketConditions
from ehwsn_deploy.policy.payload import Payload

_USUAL_GAPS = 30
"""A gap of over a day, and of so many usual ones, is time in which nobody kept the log."""

_Interval = tuple[float, float]


class Heard(NamedTuple):
    """One node's reports."""

    times_s: Floats
    grades: Ints
    is_urgent: Flags
    absences: Sequence[_Interval]
    """When it was silent or noisy, so that the log says nothing of its sensor."""
    present_s: float


class SiteLog(NamedTuple):
    """Times are in seconds of quiet time since its start."""

    name: str
    length_s: float
    nodes: dict[str, Heard]
    times_s: Floats
    dates: Ints
    """With `times_s`, of all reports."""
    notes: list[str]

    def of(self, node: str) -> Heard:
        """A node with a new table was absent all along."""
        return self.nodes.get(node) or _heard(np.zeros(0), [], [], math.inf, self.length_s)

    def date(self, time_s: float) -> str:
        """Of the report at this time, to the minute."""
        place = min(int(np.searchsorted(self.times_s, time_s)), len(self.dates) - 1)
        return write_time(int(self.dates[place]))[:16]


def site_log_of(
    network: PacketNetwork,
    site: Site,
    kept: Container[str],
    measurements: Measurements,
    options: SolveOptions,
) -> SiteLog | None:
    """Of the kept nodes, under the devices and on the port that the network file has today."""
    if not (options.uplinks and isinstance(old := options.keep, PacketPolicy)):
        return None
    flashed = {node.name: node for node in old.nodes}
    nodes = tuple(
        flashed[spec.name].model_copy(update={"device": spec.device, "zone": spec.zone})
        for spec in (node.spec for node in site.nodes)
        if spec.name in kept
    )
    conditions = site.conditions.model_dump(include=set(PacketConditions.model_fields))
    policy = old.model_copy(update={**conditions, "nodes": nodes})
    listed = measurements.events(network.events).events if network.events else ()
    events = [Span(microseconds(each.start_s), microseconds(each.end_s)) for each in listed]
    return read_site_log(policy, options.uplinks, options.leave_out, events)


def read_site_log(
    policy: PacketPolicy,
    files: Sequence[Path],
    leave_out: Sequence[str],
    events: Sequence[Span] = (),
) -> SiteLog:
    """Real events are left out. Those of `leave_out` must be in the log, and `events` may be."""
    spans, name = list(map(Span.read, leave_out)), ", ".join(map(str, files))
    reports, unused = read_history(policy, files)
    passed_over = ", ".join(f"{kind.replace('_', ' ')}: {n:,}" for kind, n in unused.items())
    if len(reports) < 2:
        raise InputError(
            f"{name}: no reports of the kept tables ({passed_over or 'no lines'}); give a log of "
            "the nodes as they are flashed, and check each node's `device`"
        )
    notes = [f"{name}: some lines are not used ({passed_over})"] if unused else []

    times, dates = (np.array([getattr(r, key) for r in reports]) for key in ("time", "date"))
    cuts, is_quiet = _outages(times), np.ones(len(reports), bool)
    for text, span in zip(leave_out, spans, strict=True):
        if span.end < dates.min() or span.start > dates.max():
            raise InputError(
                f"{text} is outside {name}, which is from {write_time(int(dates.min()))[:16]} to "
                f"{write_time(int(dates.max()))[:16]} in UTC; check --leave-out"
            )
    for span in (*spans, *events):
        is_quiet &= (dates < span.start) | (dates > span.end)
        start, end = np.interp(span, np.sort(dates), times).tolist()
        cuts.append((start, end))
    edges, closed_up_s = _closed_up(cuts, float(times[0]), float(times[-1]))
    if (length_s := float(closed_up_s[-1])) < DAY_S or is_quiet.sum() < 2:
        raise InputError(
            f"{name}: its quiet time is {duration(length_s)}, and day and night differ; "
            "keep a log for a day at least, and better for weeks"
        )
    reports = list(itertools.compress(reports, is_quiet))
    times_s = np.interp(times[is_quiet], edges, closed_up_s)

    spells: dict[str, list[_Interval]] = {node.name: [] for node in policy.nodes}
    for node_name, span in noisy_spells(_as_heard(policy, reports, length_s), reports):
        start_s, end_s = np.interp(span, edges, closed_up_s).tolist()
        spells[node_name].append((start_s, end_s))
    if noisy := [node_name for node_name, own in spells.items() if own]:
        notes.append(f"{name}: the times when {', '.join(noisy)} chattered alone are left out")

    places: dict[str, list[int]] = {node.name: [] for node in policy.nodes}
    for place, report in enumerate(reports):
        places[report.node].append(place)
    nodes = {}
    for node in policy.nodes:
        own, silent_s = places[node.name], max(node.silent_after_s or math.inf, DAY_S)
        payloads = [reports[place].payload for place in own]
        nodes[node.name] = _heard(times_s[own], payloads, spells[node.name], silent_s, length_s)
    return SiteLog(name, length_s, nodes, times_s, dates[is_quiet], notes)


def _outages(times: Ints) -> list[_Interval]:
    gaps = np.diff(times)
    longest = max(DAY_S * SECOND, _USUAL_GAPS * float(np.median(gaps)))
    return [(float(times[at]), float(times[at + 1])) for at in np.flatnonzero(gaps > longest)]


def _closed_up(cuts: Iterable[_Interval], first: float, last: float) -> tuple[Floats, Floats]:
    """The edges of the cuts, and the seconds that are not cut before each."""
    edges = [first]
    for start, end in sorted(cuts):
        edges += [max(start, edges[-1]), max(end, edges[-1])]
    lengths_s = np.diff([*edges, last]) / SECOND
    lengths_s[1::2] = 0
    return np.array([*edges, last]), np.append(0, np.cumsum(lengths_s))


def _as_heard(policy: PacketPolicy, reports: Sequence[Report], length_s: float) -> PacketPolicy:
    """The policy that expects the log's own traffic, so that only spells stand out."""
    counts = Counter((report.node, report.payload.grade) for report in reports)
    slots, nodes = length_s / policy.slot_s, []
    for node in policy.nodes:
        shares = tuple(counts[node.name, grade] / slots for grade in range(len(node.weights)))
        nodes.append(node.model_copy(update={"quiet_shares": shares}))
    return policy.model_copy(update={"nodes": tuple(nodes)})


def _heard(
    times_s: Floats,
    payloads: Sequence[Payload],
    spells: Sequence[_Interval],
    silent_s: float,
    length_s: float,
) -> Heard:
    edges_s = np.concatenate([[0], times_s, [length_s]])
    gaps_s = np.diff(edges_s)
    silences = np.flatnonzero((gaps_s > silent_s) | (len(times_s) == 0))
    absences = [*spells, *((edges_s[at], edges_s[at + 1]) for at in silences)]
    kept = np.ones(len(times_s), bool)
    for start_s, end_s in spells:
        kept &= (times_s < start_s) | (times_s > end_s)
    absent_s = sum(end_s - start_s for start_s, end_s in absences)
    grades = np.array([payload.grade for payload in payloads], np.int64)
    is_urgent = np.array([payload.is_urgent for payload in payloads], bool)
    present_s = max(length_s - absent_s, 0)
    return Heard(times_s[kept], grades[kept], is_urgent[kept], absences, present_s)
