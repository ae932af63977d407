"""A node's lifetime as steps, along which the solver walks its store under each table."""

import functools
import math
from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.firmware import Sending, load_of
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.packet.simulation.store_walk import GROUPS, Load, Steps, StoreState, Walked, walk
from ehwsn_deploy.policy.packet_spec import PacketConditions
from ehwsn_deploy.policy.packet_table import Heartbeat

_FEWEST_STEPS = 2**10
_STEPS_FOR_YEARS = 2**16
"""Enough to follow the days and nights of several years."""
DARKER = 2 / 3
"""The share of the record's light that a darker month has."""
_STEADY_OFF = 0.1
"""A steady spend is one that would add this share of outages. It only scales the search."""
_STEADY_SPENDS = np.geomspace(1e-7, 1, 128)
"""The spends in a slot that are tried, as shares of the dearest report's cost."""
_CAUTIOUS_DAYS, _CAUTIOUS_STEPS = 1000, 2**17
"""In all the walks of a cautious one: a few times the nights that the simulation plays for a node,
as far as 5 ms allow."""
_OVERSPEND = 0.045
"""Each further level of caution takes reports to cost this much more, times its number."""


class Lifetime:
    """The whole lifetime if it fits in so many steps, and else whole passes of the record.

    Those are enough for a store that is so quick to forget. The steps are grouped by how full the
    store tends to be, since a zone's nodes are rich and poor at the same times.
    """

    def __init__(self, site: Site, node: SiteNode, most_steps: int) -> None:
        self._node, rows = node, site.timeline.rows
        passes = min(max(int(most_steps * node.step_slots / rows), 1), site.lifetime_passes)
        count = min(max(math.ceil(passes * rows / node.step_slots), _FEWEST_STEPS), most_steps)
        if (record := node.spec.harvest.record) is not None:
            # A step that spans dusk in an hourly record would shorten the night by minutes.
            readings = passes * rows // site.timeline.slots_a_reading(record)
            count -= count % readings if readings <= count else 0
        slots = passes * rows / count
        harvest_j = node.supply.steps_j(0, slots, count)
        self._mean_steps = Steps(slots, harvest_j, np.zeros(count, np.int64))
        self._steps = self._mean_steps._replace(events=_events(site.conditions, slots, count))
        if not node.surroundings.harvest_in_order:
            drawn_j = harvest_j * np.random.default_rng(0).gamma(slots, 1 / slots, count)
            drawn_j *= node.supply.mean_j / (drawn_j.mean() or 1)
            self._steps = self._steps._replace(harvest_j=drawn_j)
        self._darker = self._steps._replace(harvest_j=DARKER * self._steps.harvest_j)
        days = passes * rows * site.conditions.slot_s / DAY_S
        self._cautious_walks = math.ceil(min(_CAUTIOUS_DAYS / days, _CAUTIOUS_STEPS / count))
        self._start = StoreState(node.hardware.store.full_j)
        self.silent_off_share = functools.cache(self._silent_off_share)

    def group_by_charge(self, spend_j: float) -> None:
        """Sort the steps by how full the store is at this steady spend, with no luck of its own."""
        store, groups = self._node.hardware.store, self._steps.groups
        walked = walk(store, self._mean_steps, self._steady_load(spend_j), self._start, 1.0)
        # Ties, as of a store that is full or has no nights, fall in all groups alike.
        luck = np.random.default_rng(0).random(len(groups))
        order = np.lexsort((luck, (walked.charges_j / store.full_j).round(2)))
        groups[order] = np.arange(len(groups)) * GROUPS // len(groups)

    def walk(self, load: Load, most_off: float = 1.0, caution: int = 0) -> Walked:
        """With `caution`, the mean of many walks, and from 2 on with ever dearer reports.

        The search can exploit the one sequence of reports that a single walk has.
        """
        store, lucks = self._node.hardware.store, self._cautious_walks
        if not caution:
            return walk(store, self._steps, load, self._start, most_off)
        load = load._replace(reports_j=load.reports_j * (1 + _OVERSPEND * (caution // 2)))
        walks: list[Walked] = []
        left = lucks * most_off
        while len(walks) < lucks and left >= 0:
            luck, events = len(walks) / lucks, self._steps.events
            steps = self._steps._replace(luck=luck, events=np.roll(events, int(luck * len(events))))
            walks.append(walk(store, steps, load, self._start, left))
            left -= walks[-1].off_share
        return walks[0]._replace(shares=np.sum([each.shares for each in walks], axis=0) / lucks)

    def darker_charges_j(self, load: Load) -> Floats:
        """The charge at each step, in a time with less harvest than the record's."""
        return walk(self._node.hardware.store, self._darker, load, self._start, 1.0).charges_j

    def is_rich_at(self, times: Floats) -> NDArray[np.bool_]:
        """Whether these slots are in the half of the time in which the store is fuller."""
        return self._steps.groups[self.steps_at(times)] >= GROUPS // 2

    def steps_at(self, times: Floats) -> Ints:
        """The steps in which these slots of the lifetime fall."""
        return (times / self._steps.slots).astype(np.int64) % len(self._steps.groups)

    def steady_j(self) -> float:
        """About the most that the node can spend in every slot."""
        silent = self.walk(self._steady_load(0)).off_share
        spends_j = _STEADY_SPENDS * self._node.hardware.cost_j[-1]

        def is_too_much(spend_j: float) -> bool:
            off_share = self.walk(self._steady_load(spend_j)).off_share
            return off_share > silent + _STEADY_OFF * (1 - silent)

        return float(spends_j[max(bisect_left(spends_j, True, key=is_too_much) - 1, 0)])

    def _silent_off_share(self, beat: Heartbeat | None, caution: int = 0) -> float:
        """That of a node that sends only heartbeats."""
        nothing = Sending(np.zeros((1, 1, 1), np.int64), np.ones(1), np.ones(1))
        return self.walk(load_of(self._node, np.zeros(0), nothing, beat), caution=caution).off_share

    def _steady_load(self, spend_j: float) -> Load:
        return Load(self._node.awake_j + spend_j, np.zeros(0), np.zeros(1), np.ones(1), np.zeros(1))


def _events(conditions: PacketConditions, step_slots: float, steps: int) -> Floats:
    """Place events at random along a walk, as often as `prior_h1` says, for `Steps.events`.

    A long event can empty a store before nightfall, although its reports are few in the mean.
    """
    total, length = step_slots * steps, conditions.event_slots
    count = min(math.ceil(conditions.prior_h1 * total / length), int(total / length))
    gaps = np.sort(np.random.default_rng(0).random(count)) * (total - count * length)
    before = (np.arange(count)[:, None] + [0, 1]) * length
    times = np.append(0, gaps[:, None] + before)
    so_far = np.interp(step_slots * np.arange(steps + 1), times, np.append(0, before))
    shares = np.diff(so_far) / step_slots
    return np.asarray(shares - shares.mean())


def silent_off_share(site: Site) -> float:
    """About the share of the time that the worst node is off if it never sends."""
    kinds = {node.kind: node for node in site.nodes}.values()
    return max(Lifetime(site, node, _STEPS_FOR_YEARS).silent_off_share(None) for node in kinds)
