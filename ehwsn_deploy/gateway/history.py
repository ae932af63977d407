"""A site's past traffic as the gateway would have taken it, for `solve --uplinks`."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.chatter import ZoneActivity
from ehwsn_deploy.gateway.intake import Intake, Report, Skipped, parse
from ehwsn_deploy.gateway.lines import batches
from ehwsn_deploy.gateway.sensor_watch import SensorWatch
from ehwsn_deploy.gateway.timers import Timers
from ehwsn_deploy.gateway.times import read_time
from ehwsn_deploy.gateway.uplinks import Uplink
from ehwsn_deploy.policy import PacketPolicy

MOST_UPLINKS = 1_000_000
"""They are all in memory at once, in about half a gigabyte."""


class Span(NamedTuple):
    start: int
    end: int

    @staticmethod
    def read(text: str) -> "Span":
        """From two times in ISO 8601, with a slash between them."""
        try:
            start, end = map(read_time, text.split("/"))
        except ValueError:
            raise InputError(
                f"{text!r} is no span of time; write it as 2026-03-10T09:00/2026-03-10T11:30, "
                "which is in UTC unless you add offsets"
            ) from None
        if end <= start:
            raise InputError(f"{text!r} does not end after it starts; give both times of day")
        return Span(start, end)


class History(NamedTuple):
    reports: list[Report]
    """The reports that came from the policy's own tables, in order."""
    unused: Counter[str]
    """The other lines, by their kind."""


def read_history(policy: PacketPolicy, files: Iterable[Path]) -> History:
    """The lines may be in any order, and the files may overlap."""
    unused, uplinks = Counter[str](), list[Uplink]()
    for file in files:
        for parsed in filter(None, map(parse, _lines(file))):
            if isinstance(parsed, Skipped):
                unused[parsed.kind] += 1
            else:
                uplinks.append(parsed)
            if len(uplinks) > MOST_UPLINKS:
                raise InputError(
                    f"{file}: the limit is {MOST_UPLINKS:,} uplinks; give the latest ones"
                )
    intake, tags, reports = (
        Intake(_with_its_zones(policy)),
        {node.name: node.tag for node in policy.nodes},
        [],
    )
    for uplink in sorted(uplinks, key=attrgetter("time")):
        try:
            report = intake.take(uplink)
        except Skipped as skipped:
            unused[skipped.kind] += 1
            continue
        if report.drill or report.payload.tag != tags[report.node]:
            unused["drill" if report.drill else "other_table"] += 1
        else:
            reports.append(report)
    return History(sorted(reports, key=attrgetter("time")), unused)


def noisy_spells(policy: PacketPolicy, reports: Sequence[Report]) -> list[tuple[str, Span]]:
    """Each node that the gateway would mute as noisy or stuck, with the span of its fault."""
    policy, timers = _with_its_zones(policy), Timers()
    zones = {zone.name: ZoneActivity(None, ()) for zone in policy.zones}
    sensors = {
        node.name: SensorWatch(policy, node, zones[node.zone], timers) for node in policy.nodes
    }
    ends = dict[tuple[str, int], int]()
    for report in reports:
        timers.advance(report.time)
        if timers.now > timers.next_due:
            timers.expire(timers.now, origin=0)
        sensor = sensors[report.node]
        sensor.hear(report)
        if sensor.is_muted:
            stuck, chatter = sensor.state.stuck, sensor.chatter.state
            ends[report.node, chatter.since if chatter.is_noisy else stuck.since] = report.time
    return [(node, Span(start, end)) for (node, start), end in ends.items()]


def _with_its_zones(policy: PacketPolicy) -> PacketPolicy:
    """Kept nodes may have been moved to a zone that their policy lacks. It is like the first."""
    known = {zone.name: zone for zone in policy.zones}
    zones = tuple(
        known.get(name) or policy.zones[0].model_copy(update={"name": name})
        for name in dict.fromkeys(node.zone for node in policy.nodes)
    )
    return policy.model_copy(update={"zones": zones})


def _lines(file: Path) -> Iterator[bytes]:
    try:
        with file.open("rb") as stream:
            for lines in batches(stream, str(file)):
                yield from lines
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
