"""A whole network played out twice: in quiet for its false alarms, and with events for the rest."""

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.evidence import ZoneEvidence, log_days, sharers
from ehwsn_deploy.packet.simulation.firmware import (
    Sending,
    firmware_of,
    load_of,
    rssi_level_shares,
)
from ehwsn_deploy.packet.simulation.play import FlashedNode, Played, Schedule, play, trial_span
from ehwsn_deploy.packet.simulation.samples import GradeShares, tails_of
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.policy import PacketTable
from ehwsn_deploy.progress import Progress, quiet, within


class Effort(NamedTuple):
    """How long a network is played. A run is never shorter than one pass of its records."""

    trials: int
    """Events to try out in a zone, or in alike zones together."""
    false_alarms: int
    """To count in such zones, where the noise is drawn."""
    log_node_slots: int
    """For playing sensors' logs again and again, each time with other fades. A shared log's
    meetings count as many packets."""
    node_slots: int
    """The most for the quiet run. That with events has a third of it."""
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
    tries=420,
)
"""P_D to ±0.007 and false alarms to ±10%, within about two seconds."""
QUICK = Effort(
    trials=5_000, false_alarms=100, log_node_slots=2**20, node_slots=2**23, segments=8, tries=140
)
"""Twice those errors, for searches and for what-ifs."""
_FEWEST_SLOTS_A_TRIAL = 16
"""Of a run with events, which must also be long enough to show rare outages."""
_FEWEST_LOG_PASSES = 12
"""With fewer, the luck of the fades would hide what the log itself does."""
_FOR_A_SLOW_STORE, _FOR_A_SHARED_LOG, _MOST_NODE_SEGMENTS = 8, 4, 2**10
"""Times the segments, each of which costs 0.3 ms a node. Else a slow store's month off could fall
between them, and the few deals of a shared log would decide the threshold."""
_MOST_NODE_SLOTS = 2**28
"""Whatever is asked for, since the packets are kept in memory."""


class GatewaySettings(NamedTuple):
    """How packets become alarms."""

    weights: Sequence[tuple[int, ...]]
    """What a packet adds to the score, by the site's nodes and by grade."""
    thresholds: Sequence[int]
    """The score that raises an alarm, for each of the site's zones."""


def flash(site: Site, node: SiteNode, table: PacketTable, shares: GradeShares) -> FlashedNode:
    firmware = firmware_of(node, table)
    levels = rssi_level_shares(node, firmware.rssi_edges_db)
    in_quiet, as_usual = (
        load_of(node, firmware.edges_j, Sending(firmware.choices, levels, grades), table.heartbeat)
        for grades in (shares.quiet, shares.usual(event_share(site, node)))
    )
    return FlashedNode(node, firmware, (in_quiet, as_usual))


def event_share(site: Site, node: SiteNode) -> float:
    """The share of its slots in which the node sees an event."""
    nodes = len(site.zones[node.zone])
    return site.conditions.prior_h1 * min(site.conditions.seen_by or nodes, nodes) / nodes


class NetworkRun:
    """Every node of a site with its table. Each run is played when it is first needed."""

    def __init__(
        self,
        site: Site,
        tables: Sequence[PacketTable],
        effort: Effort = FULL,
        seed: int = 0,
        progress: Progress = quiet,
    ) -> None:
        """`tables` go by the site's nodes."""
        self.site, self.tables = site, tables
        self._effort, self._seed, self._progress = effort, seed, progress
        self.table_keys = [_key(table) for table in tables]
        self._evidence: dict[Hashable, ZoneEvidence] = {}
        self.shares = self._grade_shares()
        self.nodes = [
            flash(site, *each) for each in zip(site.nodes, tables, self.shares, strict=True)
        ]

    def alike_zones(self, also_by: Sequence[Hashable] | None = None) -> list[list[int]]:
        """Zones with the same nodes and tables, which are measured together."""
        groups: dict[object, list[int]] = {}
        for zone, nodes in enumerate(self.site.zones):
            contents = tuple((node.identity, self.table_keys[node.number]) for node in nodes)
            groups.setdefault((contents, also_by and also_by[zone]), []).append(zone)
        return list(groups.values())

    def evidence(self, zones: Sequence[int], weights: Sequence[tuple[int, ...]]) -> ZoneEvidence:
        """`weights` go by the nodes of any one of these alike zones."""
        if (key := (tuple(zones), tuple(weights))) not in self._evidence:
            met_packets = 0 if self._effort.slots else self._effort.log_node_slots
            self._evidence[key] = ZoneEvidence(
                self.site, zones, weights, lambda: self.quiet_run, self.event_run, met_packets
            )
        return self._evidence[key]

    def heard_with(
        self, settings: GatewaySettings
    ) -> Iterator[tuple[list[int], ZoneEvidence, int]]:
        """Each set of alike zones, with its evidence and its threshold."""
        weights = [tuple(settings.weights[node.number] for node in own) for own in self.site.zones]
        for zones in self.alike_zones(list(zip(weights, settings.thresholds, strict=True))):
            yield zones, self.evidence(zones, weights[zones[0]]), settings.thresholds[zones[0]]

    def silent_off_shares(self) -> Floats:
        """By node, how much it is off in the run with events if it sends only its heartbeats."""
        silent = [
            flash(self.site, node, table.model_copy(update={"alpha": 0 * firmware.choices}), shares)
            for (node, firmware, _), table, shares in zip(
                self.nodes, self.tables, self.shares, strict=True
            )
        ]
        played = play(self.site, silent, self.event_schedule, listen=False)
        return np.array([log.off_share for log in played.logs])

    @cached_property
    def quiet_run(self) -> Played:
        effort = self._effort
        slots = max(map(self._quiet_slots, self.alike_zones()))
        slots = max(slots, effort.trials * _FEWEST_SLOTS_A_TRIAL)
        is_dealt = any(node.log_turn.sharers > 1 for node in self.site.nodes)
        schedule = Schedule(self._passes(slots, effort.node_slots), self._segments(is_dealt), False)
        return self._play(schedule, within(self._progress, "in quiet", 1, 2))

    @cached_property
    def unshuffled_run(self) -> Played:
        """A quiet run in which the same samples meet in every pass."""
        if all(node.log_turn.sharers == 1 for node in self.site.nodes):
            return self.quiet_run
        slots = _FEWEST_LOG_PASSES * max(len(node.surroundings.log) for node in self.site.nodes)
        return self._play(
            Schedule(self._passes(slots, QUICK.node_slots), 1, False, shuffles=False), quiet
        )

    @cached_property
    def event_run(self) -> Played:
        return self._play(self.event_schedule, within(self._progress, "with events", 0, 2))

    @cached_property
    def event_schedule(self) -> Schedule:
        effort, conditions = self._effort, self.site.conditions
        trials = -(-effort.trials // min(map(len, self.alike_zones())))
        span = trial_span(conditions.window_s / conditions.slot_s) + 1
        slots = max(trials * span, effort.trials * _FEWEST_SLOTS_A_TRIAL)
        passes = self._passes(slots, effort.node_slots // 3)
        if effort.slots:
            trials = -(-effort.slots // 2)
        return Schedule(passes, min(self._segments(), trials), True, trials, self._seed)

    def _quiet_slots(self, zones: Sequence[int]) -> float:
        """How long a quiet run these alike zones need."""
        site, effort = self.site, self._effort
        if math.isinf(days := log_days(site, zones[0])):
            days = effort.false_alarms * len(site.zones) / site.conditions.false_alarms_per_day
            return days * DAY_S / site.conditions.slot_s / len(zones)
        passes = max(_FEWEST_LOG_PASSES / sharers(site, zones[0]), 1) / len(zones)
        fewest = passes * days * DAY_S / site.conditions.slot_s
        return max(fewest, effort.log_node_slots / len(site.nodes))

    def _segments(self, is_dealt: bool = False) -> int:
        fewest, nodes = self._effort.segments, self.site.nodes
        finer = _FOR_A_SHARED_LOG if is_dealt else 1
        if any(node.has_slow_store for node in nodes):
            finer = _FOR_A_SLOW_STORE
        return min(finer * fewest, max(_MOST_NODE_SEGMENTS // len(nodes), fewest))

    def _passes(self, slots: float, node_slots: int) -> int:
        site = self.site
        if self._effort.slots:
            slots, node_slots = self._effort.slots, _MOST_NODE_SLOTS
        affordable = node_slots // (len(site.nodes) * site.timeline.rows)
        return max(min(math.ceil(slots / site.timeline.rows), affordable), 1)

    def _play(self, schedule: Schedule, progress: Progress) -> Played:
        return play(self.site, self.nodes, schedule._replace(seed=self._seed), progress=progress)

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
