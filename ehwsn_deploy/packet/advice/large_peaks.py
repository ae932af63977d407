"""Places in a log that are far larger than the described event, and that `events` does not name.

They are most likely real events. The solver takes them for noise, and raises the threshold to hide
them, which hides real events too.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.phrases import log_time

_FAR_LARGER = 3
"""Times `signal_counts`, for two samples in a row."""
_NAMED, _MOST_LOGS = 5, 64


class Peak(NamedTuple):
    times_the_signal: float
    file: str
    time: str
    """When it begins."""


def large_peaks(site: Site) -> list[Peak]:
    """The largest come first. Where several logs show one, it is given once."""
    logged = list({node.identity: node for node in site.nodes if node.logs}.values())
    by_time: dict[tuple[int, int], Peak] = {}
    for node in logged[:_MOST_LOGS]:
        for row, peak in _peaks(site, node):
            key = node.zone, row // (2 * site.conditions.slots_an_event)
            by_time[key] = max(peak, by_time.get(key, peak))
    return sorted(by_time.values(), reverse=True)


def asking_for_events(peaks: list[Peak]) -> str:
    named = ", ".join(f"{peak.time} in {peak.file}" for peak in peaks[:_NAMED])
    more = f" and {len(peaks) - _NAMED:,} more" if peaks[_NAMED:] else ""
    return (
        f"the logs move by up to {peaks[0].times_the_signal:.0f} times signal_counts, at {named}"
        f"{more}; taken as quiet, such peaks raise the threshold, so list the real events in "
        "network.events, with ignore = 1 for a fault of the sensor"
    )


def _peaks(site: Site, node: SiteNode) -> Iterator[tuple[int, Peak]]:
    assert node.logs
    assert node.spec.sensor.record is not None
    own, slots = node.surroundings, site.conditions.slots_an_event
    log, record = (
        site.timeline.sensor(node.spec.sensor.record),
        site.timeline.records.sensors[node.spec.sensor.record],
    )
    sizes = (log.samples - log.offsets) / own.signal_counts
    # Against the higher of two earlier samples, so that the end of a short dip is no rise.
    rises = np.minimum(sizes, _earlier(sizes, 1)) - np.maximum(
        _earlier(sizes, slots + 1), _earlier(sizes, 2 * slots + 2)
    )
    # What is left of a listed event after its end is no new one.
    listed = np.cumsum(log.rows_within(node.logs.events, site.conditions.slot_s), dtype=float)
    is_unlisted = listed == _earlier(listed, 2 * slots + 2)
    rows = np.flatnonzero((rises >= _FAR_LARGER) & is_unlisted & log.is_measured)
    for spell in np.split(rows, np.flatnonzero(np.diff(rows) > 2 * slots) + 1) if len(rows) else ():
        time_s = log.start_s + (spell[0] - 1) * site.conditions.slot_s
        time = log_time(time_s, is_dated=record.start_s is not None)
        yield int(spell[0]), Peak(float(rises[spell].max()), record.file, time)


def _earlier(values: Floats, rows: int) -> Floats:
    return np.pad(values, (rows, 0), mode="edge")[: len(values)]
