"""One kind of node in a zone, and the table that a set of parameters gives it.

Staying on is a limit. A draft is made ever thriftier until its store, walked along the record,
keeps to it: first by a larger reserve, then by sending nothing from the reserve, which a long event
would else drain, and then by spending less in every band.
"""

import functools
import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from ehwsn_deploy.limits import MAX_WINDOW_SLOTS
from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.model.store import reading_edges_j
from ehwsn_deploy.packet.simulation.firmware import Sending, load_of, with_events
from ehwsn_deploy.packet.simulation.samples import GradeShares, tails_of
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.packet.simulation.store_walk import Load, Walked
from ehwsn_deploy.packet.solver.bands import Bands, bands_of
from ehwsn_deploy.packet.solver.grades import grade_thresholds, learning_of
from ehwsn_deploy.packet.solver.heartbeats import heartbeat_for, shortest_wait_s, weakest_report
from ehwsn_deploy.packet.solver.lifetime import Lifetime
from ehwsn_deploy.packet.solver.link_model import of_use_in_events, reach_of, useful_reach
from ehwsn_deploy.packet.solver.parameters import Parameters
from ehwsn_deploy.packet.solver.safety_net import Guards
from ehwsn_deploy.packet.solver.spending import Options, fixed_options, priced_options
from ehwsn_deploy.policy import PacketTable
from ehwsn_deploy.policy.common import Table
from ehwsn_deploy.policy.packet_table import AirtimeReserve, Heartbeat, Learning
from ehwsn_deploy.policy.payload import PAYLOAD_BYTES

_RESERVES, _CUTS, _CUT = 20, 19, 0.6
"""The degrees of thrift: so many ever larger reserves, and then so many cuts by this factor."""
_SILENT = _RESERVES + _CUTS + 1
"""The last degree, at which only heartbeats are left."""
_BUDGET_CUTS, _BUDGET_CUT = 64, 0.85
_OF_THE_LIMIT = 0.5
"""A draft may use this share of the limit on outages. They are rare, so a walk knows them badly."""
_FOR_HEARTBEATS = 0.5
"""Heartbeats that were not asked for may take this share of a draft's spend, and of its outages."""
_BUSIEST_START = 0.2
"""A search starts with reports in at most this share of the slots, however rich the node."""
_STRONG_AIRTIME = 0.25
"""Quiet samples of the grades that may use the airtime's reserve take this share of the refill.
The rest is for a site that is noisier than described, and would else drain the reserve."""


class Limits(NamedTuple):
    """What a table must keep to."""

    off_share: float
    """The share of the time off that its reports may add."""
    spend_j: float = math.inf
    """The mean energy that its reports may take in a slot."""
    caution: int = 0
    """Doubles each time that the simulation finds outages which the walk missed."""


class Draft(NamedTuple):
    """A table that has not been checked yet, and what its walk showed."""

    table: PacketTable
    shares: GradeShares
    sending: Sending
    """What the table sends when events come as usual."""
    occupancy: Floats
    """By group of like times, the share of each: off, and then in each band."""
    load: Load
    charges_j: Floats
    """At each step of the walk."""
    spend_j: float
    """The mean energy of its reports in a slot."""
    reports: float
    """The share of the slots with a report."""


class Kind:
    """Nodes that get one table. `kept` is a table that they have already."""

    def __init__(
        self, site: Site, nodes: Sequence[SiteNode], steps: int, kept: PacketTable | None = None
    ) -> None:
        self.site, self.nodes, self.node, self.kept = site, nodes, nodes[0], kept
        node, conditions, hardware = self.node, site.conditions, self.node.hardware
        neighbours = len(site.zones[node.zone])
        self.count = sum(each.zone == node.zone for each in nodes)
        """How many of these nodes one zone has."""
        self.window_slots = min(max(conditions.event_slots, 1), MAX_WINDOW_SLOTS)
        """For how many slots the gateway may add up its reports."""
        self._of_use = of_use_in_events(
            node, (min(conditions.seen_by or neighbours, neighbours) - 1) / 3
        )
        allowed = site.allowed_per_day * conditions.slot_s / DAY_S
        self._lone_share = min(allowed / neighbours, 0.5)
        self._bands = functools.cache(self._bands_at)
        self.heartbeat = functools.cache(self._heartbeat)
        # A simple rule that is compared with an older policy runs on that policy's nodes.
        is_new = not kept and node.spec.payload_bytes == PAYLOAD_BYTES
        self.guards = Guards(site, nodes) if is_new else None

        delivery = reach_of(node, ()).mean * self._of_use
        self.choice = 1 + int(np.argmax(delivery[1:] / hardware.cost_j[1:]))
        """The radio level that delivers most for a joule."""
        self.lifetime = Lifetime(site, node, steps)
        steady_j = self.lifetime.steady_j()
        self.lifetime.group_by_charge(steady_j / 2)
        self.wait_s = conditions.silent_after_s
        """The time within which a new table's heartbeats tell of a dead node. None for none."""
        if is_new and not self.wait_s:
            self.wait_s = shortest_wait_s(node, functools.partial(self._affords, steady_j))
        self._weakest = weakest_report(node, self.wait_s) if self.wait_s and not kept else 1
        self.steady_j = min(steady_j, _BUSIEST_START * hardware.cost_j[-1])
        self.heard_share = self.steady_j * delivery[self.choice] / hardware.cost_j[self.choice]
        """The share of its samples that it can afford to get to the gateway."""
        lag = round(hardware.cost_j[self.choice] / self.steady_j)
        self.reach = (
            reach_of(node, kept.rssi_thresholds_dbm, lag) if kept else useful_reach(node, lag)
        )

    def draft(self, parameters: Parameters, limits: Limits, rule: bool) -> Draft:
        """The least thrifty table that keeps to the limits. A `rule` has one level and cut-off."""
        if self.kept:
            return self._kept_draft
        base_j = min(self.steady_j, limits.spend_j)
        learning, thresholds, shares, options = self.options(parameters, base_j, rule)
        options = options._replace(
            choices=options.choices.clip(self._weakest) * (options.choices > 0)
        )
        beat = self.heartbeat(int(min(options.choices[options.choices > 0], default=self.choice)))
        most_off = self.lifetime.silent_off_share(beat, limits.caution) + 1e-9
        most_off += _OF_THE_LIMIT * limits.off_share
        first = round(parameters.reserve * _RESERVES)

        @functools.cache
        def walked(
            thrift: int, trickles: bool, cuts: int, most_off: float
        ) -> tuple[Bands, Sending, Load, Walked]:
            bands = self._bands(min(thrift, _RESERVES))
            spends_j = (
                options.spends_j[-1] if rule else base_j * np.exp(bands.log_spends(parameters))
            )
            spends_j = np.where(trickles | (bands.heights >= 0), spends_j, 0)
            factor = _BUDGET_CUT**cuts * _CUT ** max(thrift - _RESERVES, 0) * (thrift < _SILENT)
            choices = options.choices[options.nearest(factor * spends_j)].transpose(1, 2, 0)
            sending = Sending(
                np.minimum(choices, bands.dearest), self.reach.level_shares, shares.usual
            )
            load = self._load(bands.edges_j, sending, beat, shares)
            return bands, sending, load, self.lifetime.walk(load, most_off, limits.caution)

        def is_affordable(cuts: int) -> bool:
            return _spend_j(*walked(first, not rule, cuts, 1.0)[2:]) <= limits.spend_j

        def stays_on(thrift: int) -> bool:
            return walked(thrift, trickles, cuts, most_off)[3].off_share <= most_off

        cuts = 0 if math.isinf(limits.spend_j) else _first(is_affordable, 0, _BUDGET_CUTS)
        trickles = not rule
        thrift = _first(stays_on, first, _RESERVES if trickles else _SILENT)
        if trickles and thrift == _RESERVES:
            trickles = False
            thrift = _first(stays_on, first, _SILENT)
        most_off = most_off if thrift < _SILENT else 1.0
        bands, sending, load, result = walked(thrift, trickles, cuts, most_off)
        table = PacketTable.model_construct(
            rssi_thresholds_dbm=self.reach.rssi_thresholds_dbm,
            grade_thresholds=tuple(thresholds.tolist()),
            charge_thresholds=tuple(bands.readings.tolist()),
            alpha=cast(Table, sending.choices),
            falling=self.node.surroundings.signal_counts < 0 or None,
            learning=learning,
            heartbeat=beat,
            reserve=None if rule else self._airtime_reserve(sending, shares),
            glitches=self.guards.glitches if self.guards else None,
            safety_net=self.guards.safety_net(bands.dearest) if self.guards else None,
        )
        return self._draft(table, shares, sending, load, result)

    def options(
        self, parameters: Parameters, base_j: float, rule: bool = False
    ) -> tuple[Learning | None, Ints, GradeShares, Options]:
        """How the node learns, its grades with their shares, and the ways to report them."""
        node, hardware = self.node, self.node.hardware
        learning = learning_of(node, parameters) if node.spec.sensor.self_calibrating else None
        tails, choice = tails_of(self.nodes, learning), self.choice
        if rule:
            choice = min(max(choice + round(parameters.level), 1), len(hardware.cost_j) - 1)
        paid_for = min(
            base_j / hardware.cost_j[choice],
            hardware.refill_us / hardware.airtime_us[choice] / 2,
            _BUSIEST_START,
        )
        first_share = paid_for * math.exp(parameters.first)
        thresholds = grade_thresholds(
            tails, first_share, self._lone_share, parameters.last, bool(learning)
        )
        shares = tails.shares(thresholds)
        if rule:
            return (
                learning,
                thresholds,
                shares,
                fixed_options(hardware, self.reach, shares.usual, choice),
            )
        options = priced_options(hardware, self.reach, self._of_use, shares, parameters)
        return learning, thresholds, shares, options

    @functools.cached_property
    def _kept_draft(self) -> Draft:
        table, node = self.kept, self.node
        assert table
        shares = tails_of(self.nodes, table.learning).shares(table.grade_thresholds)
        sending = Sending(np.array(table.alpha), self.reach.level_shares, shares.usual)
        readings = np.array(table.charge_thresholds, float)
        edges_j = reading_edges_j(node.spec.storage, node.hardware.store, readings)
        load = self._load(edges_j, sending, table.heartbeat, shares)
        return self._draft(table, shares, sending, load, self.lifetime.walk(load))

    def _load(
        self, edges_j: Floats, sending: Sending, beat: Heartbeat | None, shares: GradeShares
    ) -> Load:
        """What a table takes from the store, both in the mean and during an event.

        Real events are taken to be stronger than their median, since the large ones drain a store.
        """
        in_event = shares.event if self.node.event_share else shares.stronger
        load = load_of(self.node, edges_j, sending, beat)
        return with_events(self.node, load, sending._replace(grade_shares=in_event))

    def _draft(
        self, table: PacketTable, shares: GradeShares, sending: Sending, load: Load, result: Walked
    ) -> Draft:
        occupancy = result.shares / result.shares.sum(axis=1, keepdims=True)
        (sends,) = sending.means(np.sign(self.node.hardware.cost_j))
        reports = float(result.shares[:, 1:].sum(axis=0) @ sends)
        spend_j = _spend_j(load, result)
        return Draft(table, shares, sending, occupancy, load, result.charges_j, spend_j, reports)

    def _bands_at(self, thrift: int) -> Bands:
        return bands_of(self.node, thrift / _RESERVES, self.choice)

    def _heartbeat(self, report_choice: int) -> Heartbeat | None:
        if not self.wait_s:
            return None
        return heartbeat_for(self.node, self.wait_s, max(report_choice, self._weakest))

    def _affords(self, steady_j: float, beat: Heartbeat) -> bool:
        """Whether these heartbeats leave room for reports, in the node's energy and its outages."""
        conditions, spend_j = self.site.conditions, steady_j
        if conditions.power_budget_w is not None:
            share_j = conditions.power_budget_w * conditions.slot_s / len(self.site.nodes)
            spend_j = min(spend_j, share_j)
        if self.node.hardware.cost_j[beat.choice] / beat.slots > _FOR_HEARTBEATS * spend_j:
            return False
        added = self.lifetime.silent_off_share(beat) - self.lifetime.silent_off_share(None)
        return added <= _FOR_HEARTBEATS * _OF_THE_LIMIT * conditions.max_off_share

    def _airtime_reserve(self, sending: Sending, shares: GradeShares) -> AirtimeReserve | None:
        """A day's allowance comes back slowly, so the weak grades leave enough for an event."""
        hardware = self.node.hardware
        if not (self.node.spec.airtime_per_day_s and self.node.spec.duty):
            return None
        airtimes_us = sending.level_shares @ hardware.airtime_us[sending.choices[..., -1]]
        from_each_us = np.cumsum((shares.quiet * airtimes_us)[::-1])[::-1]
        strong = max(
            np.count_nonzero(from_each_us > _STRONG_AIRTIME * hardware.refill_us),
            np.count_nonzero(airtimes_us == 0) + 1,
        )
        if strong >= len(airtimes_us):
            return None
        event_us = math.ceil(self.window_slots) * airtimes_us[strong]
        credit_us = min(int(event_us), (hardware.cap_us - int(airtimes_us[strong - 1])) // 2)
        return (
            AirtimeReserve(credit_us=credit_us, from_grade=int(strong)) if credit_us > 0 else None
        )


def _first(holds: Callable[[int], bool], lowest: int, highest: int) -> int:
    """The first number from which something holds.

    It is sought from below, since it is often near, and a walk that fails ends early.
    """
    stride = 1
    while (tried := lowest + stride - 1) < highest and not holds(tried):
        lowest, stride = tried + 1, 2 * stride
    return bisect_left(range(min(tried, highest)), True, lo=min(lowest, highest), key=holds)


def _spend_j(load: Load, result: Walked) -> float:
    return float(result.shares[:, 1:].sum(axis=0) @ load.reports_j)
