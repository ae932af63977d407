"""A whole network played out twice.

The *quiet run* adds no event to the samples. It gives the false alarms, and the real events in the
logs. The *event run* adds made-up events, and gives their P_D and each node's energy and outages.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.evidence import ZoneEvidence
from ehwsn_deploy.packet.simulation.firmware import (
    Sending,
    firmware_of,
    load_of,
    rssi_level_shares,
)
from ehwsn_deploy.packet.simulation.play import FlashedNode, Played, Schedule, play
from ehwsn_deploy.packet.simulation.samples import GradeShares, tails_of
from ehwsn_deploy.packet.simulation.site import Changes, Site, SiteNode
from ehwsn_deploy.packet.simulation.trials import described_shape, trial_span
from ehwsn_deploy.policy import PacketTable
from ehwsn_deploy.progress import Progress, quiet, within


class Effort(NamedTuple):
    """How long a network is played. A run is never shorter than one pass of its records."""

    trials: int
    """Made-up events to try out in a zone, or in alike zones together."""
    false_alarms: int
    """To count in such zones, where the noise is drawn or a shared log is dealt out."""
    log_node_slots: int
    """For playing sensors' logs again and again, each time with other fades."""
    node_slots: int
    """The most for the quiet run. The event run has a third of it."""
    segments: int
    tries: int
    """How many tables a search of the solver tries, for a zone with one kind of node."""
    slots: int | None = None
    """The length of both runs, in place of the above."""


FULL = Effort(
    trials=20_000,
    false_alarms=400,
    log_node_slots=2**22,
    node_slots=2**26,
    segments=16,
    tries=380,
)
"""P_D to ±0.007 and false alarms to ±10%, within about two seconds."""
QUICK = Effort(
    trials=5_000, false_alarms=100, log_node_slots=2**20, node_slots=2**23, segments=8, tries=140
)
"""Twice those errors, for searches and for what-ifs."""
_FEWEST_SLOTS_A_TRIAL = 16
"""Of an event run, which must also be long enough to show rare outages."""
_FEWEST_LOG_PASSES = 12
"""With fewer, the luck of the fades would hide what the log itself does. A log that is long enough
to hold many false alarms needs fewer."""
_BESIDE_REAL_EVENTS = 10
"""Where real events give every zone's P_D, made-up ones get this many times fewer trials."""
_FINER, _MOST_NODE_SEGMENTS = 8, 2**10
"""So many times the segments are played with a slow store, whose month off could else fall between
them, and with a shared log, which is dealt out anew in each. A segment costs 0.3 ms a node."""
_MOST_NODE_SLOTS = 2**28
"""Whatever is asked for, since the packets are kept in memory."""


class GatewaySettings(NamedTuple):
    """How packets become alarms."""

    weights: Sequence[tuple[int, ...]]
    """What a packet adds to the score, by the site's nodes and by grade."""
    thresholds: Sequence[int]
    """The score that raises an alarm, for each of the site's zones."""


def flash(node: SiteNode, table: PacketTable, shares: GradeShares) -> FlashedNode:
    firmware = firmware_of(node, table)
    levels = rssi_level_shares(node, firmware.rssi_edges_db)
    without_events = shares.quiet if node.event_share else shares.usual
    in_quiet_run, in_event_run = (
        load_of(node, firmware.edges_j, Sending(firmware.choices, levels, grades), table.heartbeat)
        for grades in (without_events, shares.usual)
    )
    return FlashedNode(node, firmware, (in_quiet_run, in_event_run))


class NetworkRun:
    """Every node of a site with its table. Each run is played when it is first needed."""

    def __init__(
        self,
        site: Site,
        tables: Sequence[PacketTable],
        windows_s: Sequence[float],
        effort: Effort = FULL,
        seed: int = 0,
        progress: Progress = quiet,
    ) -> None:
        """`tables` go by the site's nodes, and the gateway's `windows_s` by its zones."""
        self.site, self.tables, self.windows_s, self.effort = site, tables, windows_s, effort
        self._seed, self._progress = seed, progress
        self.table_keys = [_key(table) for table in tables]
        self._evidence: dict[Hashable, ZoneEvidence] = {}
        self.shares = self._grade_shares()
        self.nodes = [flash(*each) for each in zip(site.nodes, tables, self.shares, strict=True)]

    def changed(self, changes: Changes, effort: Effort) -> "NetworkRun":
        """The same tables at a site that differs."""
        return NetworkRun(
            self.site.changed(changes), self.tables, self.windows_s, effort, self._seed
        )

    def alike_zones(self, also_by: Sequence[Hashable] | None = None) -> list[list[int]]:
        """Zones with the same nodes, tables and window, which are measured together."""
        groups: dict[object, list[int]] = {}
        for zone, nodes in enumerate(self.site.zones):
            contents = tuple((node.identity, self.table_keys[node.number]) for node in nodes)
            key = contents, self.windows_s[zone], also_by and also_by[zone]
            groups.setdefault(key, []).append(zone)
        return list(groups.values())

    def evidence(self, zones: Sequence[int], weights: Sequence[tuple[int, ...]]) -> ZoneEvidence:
        """`weights` go by the nodes of any one of these alike zones."""
        if (key := (tuple(zones), tuple(weights))) not in self._evidence:
            runs = (lambda: self.quiet_run), (lambda: self.event_run)
            window_s = self.windows_s[zones[0]]
            self._evidence[key] = ZoneEvidence(self.site, zones, weights, window_s, *runs)
        return self._evidence[key]

    def heard_with(
        self, settings: GatewaySettings
    ) -> Iterator[tuple[list[int], ZoneEvidence, int]]:
        """Each set of alike zones, with its evidence and its threshold."""
        weights = [tuple(settings.weights[node.number] for node in own) for own in self.site.zones]
        for zones in self.alike_zones(list(zip(weights, settings.thresholds, strict=True))):
            yield zones, self.evidence(zones, weights[zones[0]]), settings.thresholds[zones[0]]

    def silent_off_shares(self) -> Floats:
        """By node, how much it is off in the event run if it sends only its heartbeats."""
        silent = [
            flash(node, table.model_copy(update={"alpha": 0 * firmware.choices}), shares)
            for (node, firmware, _), table, shares in zip(
                self.nodes, self.tables, self.shares, strict=True
            )
        ]
        played = play(self.site, silent, self._event_schedule, listen=False)
        return np.array([log.off_share for log in played.logs])

    @cached_property
    def quiet_run(self) -> Played:
        effort = self.effort
        slots = max(map(self._quiet_slots, self.alike_zones()))
        slots = max(slots, effort.trials * _FEWEST_SLOTS_A_TRIAL)
        is_dealt = any(logs and logs.is_dealt for logs in self.site.logs)
        passes, segments = self._passes(slots, effort.node_slots), self._segments(is_dealt)
        schedule = Schedule(passes, segments, has_events=False, seed=self._seed)
        return play(
            self.site, self.nodes, schedule, progress=within(self._progress, "in quiet", 1, 2)
        )

    @cached_property
    def event_run(self) -> Played:
        tell = within(self._progress, "with events", 0, 2)
        return play(self.site, self.nodes, self._event_schedule, progress=tell)

    @cached_property
    def _event_schedule(self) -> Schedule:
        effort, conditions = self.effort, self.site.conditions
        window_slots = max(self.windows_s) / conditions.slot_s
        trials = -(-effort.trials // min(map(len, self.alike_zones())))
        if all(logs and logs.counted for logs in self.site.logs):
            trials //= _BESIDE_REAL_EVENTS
        span = trial_span(described_shape(conditions), window_slots)
        slots = max(trials * span, effort.trials * _FEWEST_SLOTS_A_TRIAL)
        passes = max(
            self._passes(slots, effort.node_slots // 3), math.ceil(span / self.site.timeline.rows)
        )
        return Schedule(
            passes, self._segments(), True, effort.slots or trials, window_slots, self._seed
        )

    def _quiet_slots(self, zones: Sequence[int]) -> float:
        """How long a quiet run these alike zones need."""
        site, effort, logs = self.site, self.effort, self.site.logs[zones[0]]
        counted = effort.false_alarms / site.allowed_per_day * DAY_S / site.conditions.slot_s
        if logs is None:
            return counted / len(zones)
        passes = min(_FEWEST_LOG_PASSES / logs.sharers, counted / 4 / len(logs.is_known))
        passes = max(passes / len(zones), 1)
        slots = effort.log_node_slots / len(site.nodes)
        if logs.sharers > 1:  # Each deal gives new alarms, so a longer run tells more.
            slots = min(max(counted / len(zones), slots), 4 * slots)
        return max(passes * len(logs.is_known), slots)

    def _segments(self, is_dealt: bool = False) -> int:
        fewest, nodes = self.effort.segments, self.site.nodes
        finer = _FINER if is_dealt or any(node.has_slow_store for node in nodes) else 1
        return min(finer * fewest, max(_MOST_NODE_SEGMENTS // len(nodes), fewest))

    def _passes(self, slots: float, node_slots: int) -> int:
        site = self.site
        if self.effort.slots:
            slots, node_slots = self.effort.slots, _MOST_NODE_SLOTS
        affordable = node_slots // (len(site.nodes) * site.timeline.rows)
        return max(min(math.ceil(slots / site.timeline.rows), affordable), 1)

    def _grade_shares(self) -> list[GradeShares]:
        alike: dict[object, list[SiteNode]] = {}
        for node in self.site.nodes:
            alike.setdefault((node.kind, self.table_keys[node.number]), []).append(node)
        shares: dict[int, GradeShares] = {}
        for nodes in alike.values():
            table = self.tables[nodes[0].number]
            own = tails_of(nodes, table.learning).shares(table.grade_thresholds)
            shares |= dict.fromkeys((node.number for node in nodes), own)
        return [shares[node.number] for node in self.site.nodes]


def _key(table: PacketTable) -> Hashable:
    return tuple(getattr(table, name) for name in PacketTable.model_fields)
