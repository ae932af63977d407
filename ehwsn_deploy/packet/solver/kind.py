"""One kind of node in a zone, and the table that a set of knobs gives it.

Staying on is a limit. A draft is made ever thriftier until its store, walked along the record,
keeps to it: first by a larger reserve, and then by spending less in every band.
"""

import functools
import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.model.store import reading_edges_j
from ehwsn_deploy.packet.simulation.firmware import Sending, load_of
from ehwsn_deploy.packet.simulation.network_run import event_share
from ehwsn_deploy.packet.simulation.samples import GradeShares, tails_of
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.packet.simulation.store_walk import Load, Walked
from ehwsn_deploy.packet.solver.bands import Bands, bands_of
from ehwsn_deploy.packet.solver.grades import grade_thresholds, learning_of
from ehwsn_deploy.packet.solver.heartbeats import heartbeat_for, weakest_report
from ehwsn_deploy.packet.solver.knobs import Knobs
from ehwsn_deploy.packet.solver.ladder import Ladder, fixed_ladder, priced_ladder
from ehwsn_deploy.packet.solver.lifetime import Lifetime
from ehwsn_deploy.packet.solver.link_model import of_use_in_events, reach_of, useful_reach
from ehwsn_deploy.policy import PacketTable
from ehwsn_deploy.policy.common import Table
from ehwsn_deploy.policy.packet_table import AirtimeReserve, Heartbeat, Learning

_RESERVES, _CUTS, _CUT = 20, 19, 0.6
"""The notches of thrift: so many reserves, and then so many cuts by this factor."""
_SILENT = _RESERVES + _CUTS + 1
"""The last notch."""
_BUDGET_CUTS, _BUDGET_CUT = 64, 0.85
_OF_THE_LIMIT = 0.5
"""A draft may use this share of the limit on outages. They are rare, so a walk knows them badly."""
_BUSIEST_START = 0.2
"""A search starts with reports in at most this share of the slots, however rich the node."""
_NEARLY_ALWAYS = 0.997
"""The rest of the time costs less P_D than another search would add or lose by luck."""
_STRONG_AIRTIME = 0.25
"""Quiet samples of the grades that may use the airtime's reserve take this share of the refill.
With 0.6, P_D is 0.004 higher, but a noisier site drains the reserve and loses far more."""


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
    lowest_share: float
    """The lowest charge, as a share of the usable energy."""
    is_cut: bool = False
    """Whether it spends less than the knobs say in every band, to stay on."""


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
        self._event_share = event_share(site, node)
        self._of_use = of_use_in_events(
            node, (min(conditions.seen_by or neighbours, neighbours) - 1) / 3
        )
        allowed = conditions.false_alarms_per_day / len(site.zones) * conditions.slot_s / DAY_S
        self._lone_share = min(allowed / neighbours, 0.5)
        self._bands = functools.cache(self._bands_at)
        self.heartbeat = functools.cache(self._heartbeat)
        wait_s = conditions.silent_after_s
        self._weakest = weakest_report(node, wait_s) if wait_s and not kept else 1

        delivery = reach_of(node, ()).mean * self._of_use
        self.choice = 1 + int(np.argmax(delivery[1:] / hardware.cost_j[1:]))
        """The radio level that delivers most for a joule."""
        self.lifetime = Lifetime(site, node, steps)
        self._free_j = _BUSIEST_START * hardware.cost_j[-1]
        steady_j = self.lifetime.steady_j()
        self.lifetime.group_by_charge(steady_j / 2)
        self.steady_j = min(steady_j, self._free_j)
        self.heard_share = self.steady_j * delivery[self.choice] / hardware.cost_j[self.choice]
        """The share of its samples that it can afford to get to the gateway."""
        lag = round(hardware.cost_j[self.choice] / self.steady_j)
        self.reach = (
            reach_of(node, kept.rssi_thresholds_dbm, lag) if kept else useful_reach(node, lag)
        )

    def draft(self, knobs: Knobs, limits: Limits, rule: bool) -> Draft:
        """The least thrifty table that keeps to the limits. A `rule` has one level and cut-off."""
        if self.kept:
            return self._kept_draft
        base_j = min(self.steady_j if knobs.own_scale else self._free_j, limits.spend_j)
        learning, thresholds, shares, ladder = self.ladder(knobs, base_j, rule)
        ladder = ladder._replace(choices=ladder.choices.clip(self._weakest) * (ladder.choices > 0))
        usual = shares.usual(self._event_share)
        beat = self.heartbeat(int(min(ladder.choices[ladder.choices > 0], default=self.choice)))
        most_off = self.lifetime.silent_off_share(beat, limits.caution) + 1e-9
        most_off += _OF_THE_LIMIT * limits.off_share / max(limits.caution, 1)
        first = round(knobs.reserve * _RESERVES)

        @functools.cache
        def walked(thrift: int, cuts: int, most_off: float) -> tuple[Bands, Sending, Load, Walked]:
            bands = self._bands(min(thrift, _RESERVES))
            spends_j = base_j * np.exp(bands.log_spends(knobs))
            if rule:
                spends_j = np.where(bands.heights >= 0, ladder.spends_j[-1], 0)
            factor = _BUDGET_CUT**cuts * _CUT ** max(thrift - _RESERVES, 0) * (thrift < _SILENT)
            choices = ladder.choices[ladder.nearest(factor * spends_j)].transpose(1, 2, 0)
            sending = Sending(np.minimum(choices, bands.dearest), self.reach.level_shares, usual)
            load = load_of(self.node, bands.edges_j, sending, beat)
            return bands, sending, load, self.lifetime.walk(load, most_off, limits.caution)

        def is_affordable(cuts: int) -> bool:
            return _spend_j(*walked(first, cuts, 1.0)[2:]) <= limits.spend_j

        def stays_on(thrift: int) -> bool:
            return walked(thrift, cuts, most_off)[3].off_share <= most_off

        cuts = 0 if math.isinf(limits.spend_j) else _first(is_affordable, 0, _BUDGET_CUTS)
        thrift = _first(stays_on, first, _SILENT)
        bands, sending, load, result = walked(thrift, cuts, most_off if thrift < _SILENT else 1.0)
        table = PacketTable.model_construct(
            rssi_thresholds_dbm=self.reach.rssi_thresholds_dbm,
            grade_thresholds=tuple(thresholds.tolist()),
            charge_thresholds=tuple(bands.readings.tolist()),
            alpha=cast(Table, sending.choices),
            falling=self.node.surroundings.signal_counts < 0 or None,
            learning=learning,
            heartbeat=beat,
            reserve=None if rule else self._airtime_reserve(sending, shares),
        )
        return self._draft(table, shares, sending, load, result)._replace(is_cut=thrift > _RESERVES)

    def affords(self, knobs: Knobs, limits: Limits) -> bool:
        """Whether it could nearly always send as from a full store, even with less harvest."""
        if self.kept or math.isfinite(limits.spend_j):
            return False
        draft = self.draft(knobs, limits, rule=False)
        choices = draft.sending.choices
        is_as_full = (choices == choices[..., -1:]).all(axis=(0, 1))
        bands = np.searchsorted(
            draft.load.edges_j, self.lifetime.darker_charges_j(draft.load), "right"
        )
        return not draft.is_cut and bool(is_as_full[bands].mean() >= _NEARLY_ALWAYS)

    def ladder(
        self, knobs: Knobs, base_j: float, rule: bool = False
    ) -> tuple[Learning | None, Ints, GradeShares, Ladder]:
        """How the node learns, its grades with their shares, and the ways to report them."""
        node, hardware = self.node, self.node.hardware
        learning = learning_of(node, knobs) if node.spec.sensor.self_calibrating else None
        tails, choice = tails_of(self.nodes, learning), self.choice
        if rule:
            choice = min(max(choice + round(knobs.level), 1), len(hardware.cost_j) - 1)
        paid_for = min(
            base_j / hardware.cost_j[choice],
            hardware.refill_us / hardware.airtime_us[choice] / 2,
            _BUSIEST_START,
        )
        first_share = paid_for * math.exp(knobs.first)
        thresholds = grade_thresholds(
            tails, first_share, self._lone_share, knobs.last, bool(learning)
        )
        shares = tails.shares(thresholds)
        usual = shares.usual(self._event_share)
        if rule:
            return learning, thresholds, shares, fixed_ladder(hardware, self.reach, usual, choice)
        ladder = priced_ladder(hardware, self.reach, self._of_use, shares, usual, knobs)
        return learning, thresholds, shares, ladder

    @functools.cached_property
    def _kept_draft(self) -> Draft:
        table, node = self.kept, self.node
        assert table
        shares = tails_of(self.nodes, table.learning).shares(table.grade_thresholds)
        usual = shares.usual(self._event_share)
        sending = Sending(np.array(table.alpha), self.reach.level_shares, usual)
        readings = np.array(table.charge_thresholds, float)
        edges_j = reading_edges_j(node.spec.storage, node.hardware.store, readings)
        load = load_of(node, edges_j, sending, table.heartbeat)
        return self._draft(table, shares, sending, load, self.lifetime.walk(load))

    def _draft(
        self, table: PacketTable, shares: GradeShares, sending: Sending, load: Load, result: Walked
    ) -> Draft:
        store = self.node.hardware.store
        occupancy = result.shares / result.shares.sum(axis=1, keepdims=True)
        lowest = max(result.lowest_j - store.min_j, 0) / (store.full_j - store.min_j)
        spend_j = _spend_j(load, result)
        return Draft(table, shares, sending, occupancy, load, result.charges_j, spend_j, lowest)

    def _bands_at(self, notch: int) -> Bands:
        return bands_of(self.node, notch / _RESERVES, self.choice)

    def _heartbeat(self, report_choice: int) -> Heartbeat | None:
        wait_s = self.site.conditions.silent_after_s
        return (
            heartbeat_for(self.node, wait_s, max(report_choice, self._weakest)) if wait_s else None
        )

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
        event_us = math.ceil(self.node.surroundings.event_slots) * airtimes_us[strong]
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
