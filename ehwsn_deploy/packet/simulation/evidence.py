"""What the gateway makes of a run's packets: the events it detects, and its false alarms."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.false_alarms import Exposure, FalseAlarms, steadied
from ehwsn_deploy.packet.simulation.play import Played, cores
from ehwsn_deploy.packet.simulation.scoring import Scores, Window
from ehwsn_deploy.packet.simulation.site import Site

_JOSTLED_WINDOWS, _LONGEST_JOSTLE_S = 8, 7200
"""Far enough for other packets to meet, and near enough that light and time of day stay."""
_MOST_MEETINGS = 32
"""More tell little, since they all rest on the same packets."""


def window_of(site: Site) -> Window:
    conditions = site.conditions
    longest_us = max(level.airtime_us for node in site.nodes for level in node.spec.radio)
    window_s = float(conditions.window_s)
    return Window(window_s, conditions.slots_an_event, window_s + longest_us / 1e6)


def log_days(site: Site, zone: int) -> float:
    """How much different quiet time the zone's logs hold: infinite if it has none."""
    samples = [node.log_samples for node in site.zones[zone] if node.log_samples is not None]
    return float(np.mean(samples)) * site.conditions.slot_s / DAY_S if samples else math.inf


def sharers(site: Site, zone: int) -> int:
    """How many times their length the zone's logs are worth, as a count of false alarms.

    An alarm takes several nodes, so a shared log that is dealt out anew gives new ones. They rest
    on the same few wild values, though, and each of those comes once for each node that shares it.
    """
    return min(_nodes_by_log(site, zone).values(), default=1)


def shares_one_log(site: Site, zone: int) -> bool:
    """Then each of the zone's nodes is on another day of it, and their noise is independent."""
    return len(_nodes_by_log(site, zone)) == 1 and sharers(site, zone) > 1


def _nodes_by_log(site: Site, zone: int) -> Counter[int | None]:
    return Counter(n.spec.sensor.record for n in site.zones[zone] if n.log_samples is not None)


def weight_table(site: Site, zone: int, weights: Sequence[Sequence[int] | Ints]) -> Ints:
    """The weights of a zone's nodes, by the site's numbers for them and by grade."""
    nodes = site.zones[zone]
    table = np.zeros((nodes[-1].number + 1, max(map(len, weights))), np.int64)
    for node, own in zip(nodes, weights, strict=True):
        table[node.number, : len(own)] = own
    return table


class ZoneEvidence:
    """What alike zones' gateways hear, with one set of weights.

    Where nodes share one log, their quiet packets are counted again with each node's a little
    later. Such a *meeting* gives new false alarms in a tenth of the time that playing takes.
    """

    def __init__(
        self,
        site: Site,
        zones: Sequence[int],
        weights: Sequence[Sequence[int] | Ints],
        quiet_run: Callable[[], Played],
        event_run: Played,
        met_packets: int = 0,
    ) -> None:
        """The quiet run is asked for only once false alarms are. Meetings count `met_packets`."""
        self._site, self._quiet_run, self._zones = site, quiet_run, zones
        self._window, self._starts_s = window_of(site), event_run.trial_starts_s
        self._tables = [weight_table(site, zone, weights) for zone in zones]
        self._met_packets, self._jostle_s = met_packets, _JOSTLED_WINDOWS * self._window.length_s
        self._counted: tuple[float, FalseAlarms] | None = None
        self._trials = [
            Scores(event_run.trial_traffic[zone], table, self._window)
            for zone, table in zip(zones, self._tables, strict=True)
        ]
        self.peaks = np.concatenate([each.trial_peaks(self._starts_s) for each in self._trials])
        """The highest score of each event that was tried."""

    def false_alarms(self, per_day: float, threshold: int | None = None) -> FalseAlarms:
        """Counted far enough to tell about this rate, and about this threshold."""
        if self._counted:
            up_to, known = self._counted
            if per_day <= up_to and (threshold is None or threshold >= known.lowest):
                return known
        self._counted = per_day, self._count(per_day, threshold)
        return self._counted[1]

    def threshold(self, per_day: float) -> float:
        """The lowest that keeps to this many false alarms, between whole numbers."""
        return self.false_alarms(per_day).threshold(per_day, int(self.peaks.max(initial=0)))

    def detection(self, threshold: float) -> float:
        return float(np.mean(self.peaks >= threshold)) if len(self.peaks) else 0.0

    def delays_s(self, threshold: int) -> Floats:
        return np.concatenate([each.delays_s(self._starts_s, threshold) for each in self._trials])

    def _count(self, per_day: float, threshold: int | None) -> FalseAlarms:
        site, played, zones = self._site, self._quiet_run(), self._zones
        meetings = self._meetings(played)
        runs = len(zones) * max(meetings, 1)
        different_days = log_days(site, zones[0]) * sharers(site, zones[0])
        exposure = Exposure(played.days * runs, different_days, is_fitted=True)
        most = -(-exposure.most(per_day) // runs)

        def count(meeting_and_place: tuple[int, int]) -> tuple[int, Ints]:
            meeting, place = meeting_and_place
            traffic = played.traffic[zones[place]]
            traffic = traffic.jostled(self._jostle_s, meeting) if meeting else traffic
            return Scores(traffic, self._tables[place], self._window).counts(most, threshold)

        with ThreadPoolExecutor(cores()) as pool:
            counted = list(pool.map(count, product(range(1 + meetings), range(len(zones)))))
        lowest = max(first for first, _ in counted)
        tails = [counts[lowest - first :] for first, counts in counted]
        totals = np.zeros((1 + meetings, max(map(len, tails)) + 1))
        for number, counts in enumerate(tails):
            totals[number // len(zones), : len(counts)] += counts
        as_played, met = totals[0], totals[1:]
        alarms = meetings * steadied(as_played, met.mean(axis=0)) if meetings else as_played
        return FalseAlarms(lowest, alarms, exposure)

    def _meetings(self, played: Played) -> int:
        if self._jostle_s > _LONGEST_JOSTLE_S or not shares_one_log(self._site, self._zones[0]):
            return 0
        packets = sum(len(played.traffic[zone].times_s) for zone in self._zones)
        return min(self._met_packets // (packets + 1), _MOST_MEETINGS)
