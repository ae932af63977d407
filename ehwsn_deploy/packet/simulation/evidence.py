"""What the gateway makes of a run's packets: the events that it detects, and its false alarms."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.false_alarms import Exposure, FalseAlarms
from ehwsn_deploy.packet.simulation.play import Played
from ehwsn_deploy.packet.simulation.scoring import Scores, Window, delays_s
from ehwsn_deploy.packet.simulation.site import Site
from ehwsn_deploy.policy.packet_spec import samples_within

Weights = Sequence[Sequence[int] | Ints]
"""What a packet adds to the score, by a zone's nodes and by grade."""


def window_of(site: Site, window_s: float) -> Window:
    most_a_node = samples_within(window_s / site.conditions.slot_s)
    return Window(float(window_s), most_a_node, window_s + site.longest_airtime_s)


def weight_table(site: Site, zone: int, weights: Weights) -> Ints:
    """The weights of a zone's nodes, by the site's numbers for them and by grade."""
    nodes = site.zones[zone]
    table = np.zeros((nodes[-1].number + 1, max(map(len, weights))), np.int64)
    for node, own in zip(nodes, weights, strict=True):
        table[node.number, : len(own)] = own
    return table


def highest_score(weights: Weights, window: Window) -> int:
    """What a zone would score if every node sent its highest grade in every slot."""
    return window.most_a_node * sum(int(max(own)) for own in weights)


def exposure_of(site: Site, zone: int, starts: Floats, ends: Floats) -> Exposure:
    """The quiet time in these spans of slots, and how much of it is different."""
    logs, slot_s = site.logs[zone], site.conditions.slot_s
    if logs is None:
        return Exposure(float((ends - starts).sum()) * slot_s / DAY_S)
    # An alarm takes several nodes, so a shared log that is dealt out anew gives new alarms. They
    # rest on the same few wild values, and each of those comes once for each node that shares it.
    quiet_days = max(logs.quiet_slots(starts, ends), 1) * slot_s / DAY_S
    return Exposure(quiet_days, logs.quiet_days * logs.sharers)


class ZoneEvidence:
    """What the gateway hears from alike zones, with one set of weights and one window."""

    def __init__(
        self,
        site: Site,
        zones: Sequence[int],
        weights: Weights,
        window_s: float,
        quiet_run: Callable[[], Played],
        event_run: Callable[[], Played],
    ) -> None:
        """Each run is asked for only once it is needed."""
        self._site, self._zones, self._logs = site, zones, site.logs[zones[0]]
        self._quiet_run, self._event_run = quiet_run, event_run
        self._window = window_of(site, window_s)
        self._tables = [weight_table(site, zone, weights) for zone in zones]
        self._counted: tuple[float, FalseAlarms] | None = None
        self.highest = highest_score(weights, self._window)
        self.real_events = len(self._logs.counted) if self._logs else 0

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
        return self.false_alarms(per_day).threshold(per_day, self.highest)

    def delays_s(self, threshold: float) -> Floats:
        """The delays by which the zones are rated: those of the real events if they have any."""
        if self.real_events:
            return self.real_delays_s(math.ceil(threshold))
        return self.made_up_delays_s(threshold)

    def detection(self, threshold: float) -> float:
        return detected_share(self.delays_s(threshold))

    def made_up_delays_s(self, threshold: float) -> Floats:
        """For each trial, the time from the event's start to its alarm. NaN if it is missed."""
        played, found = self._event_run(), []
        trials = played.trials
        if self._logs:
            trials = trials[~self._logs.has_event(trials["first"], trials["end"])]
        starts_s, ends_s = (trials[key] * self._site.conditions.slot_s for key in ("start", "end"))
        for zone, table in zip(self._zones, self._tables, strict=True):
            scores = Scores(played.trial_traffic[zone], table, self._window)
            found.append(delays_s(scores.reaching_s(threshold), starts_s, ends_s))
        return np.concatenate(found)

    def real_delays_s(self, threshold: int) -> Floats:
        """The same for each time that a real event is played."""
        assert self._logs
        played = self._quiet_run()
        starts_s, ends_s, _ = self._logs.occurrences(*played.span)
        alarms = (scores.alarms_s(threshold) for scores in self._quiet_scores())
        return np.concatenate([delays_s(alarms_s, starts_s, ends_s) for alarms_s in alarms])

    def _quiet_scores(self) -> list[Scores]:
        traffic = self._quiet_run().traffic
        pairs = zip(self._zones, self._tables, strict=True)
        return [Scores(traffic[zone], table, self._window) for zone, table in pairs]

    def _count(self, per_day: float, threshold: int | None) -> FalseAlarms:
        zones, logs = len(self._zones), self._logs
        days, log_days, _ = exposure_of(self._site, self._zones[0], *self._quiet_run().span)
        exposure = Exposure(days * zones, log_days, is_fitted=True)
        most = -(-exposure.most(per_day) // zones)
        counted = [
            scores.counts(most, threshold, logs.is_quiet(scores.times_s) if logs else None)
            for scores in self._quiet_scores()
        ]
        lowest = max(first for first, _ in counted)
        length = max(max(first + len(counts) for first, counts in counted) - lowest, 1)
        places = lowest + np.arange(length)
        totals = [counts.take(places - first, mode="clip") for first, counts in counted]
        return FalseAlarms(lowest, np.sum(totals, axis=0), exposure)


def detected_share(delays_s: Floats) -> float:
    return float(np.isfinite(delays_s).mean()) if len(delays_s) else 0.0
