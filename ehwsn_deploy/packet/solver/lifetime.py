"""A node's lifetime as steps, along which the solver walks its store under each table."""

import functools
import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.packet.simulation.firmware import Sending, load_of
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.packet.simulation.store_walk import GROUPS, Load, Steps, StoreState, Walked, walk
from ehwsn_deploy.policy.packet import Heartbeat

_FEWEST_STEPS = 2**10
_DARKER = 2 / 3
"""The thermometers' second three weeks had this share of the light of their first."""
_STEADY_OFF = 0.1
"""A steady spend is one that would add this share of outages. It only sets the knobs' scale."""
_STEADY_SPENDS = np.geomspace(1e-7, 1, 128)
"""The spends in a slot that are tried, as shares of the dearest report's cost."""
_OVERSPEND = 0.045
"""For a cell, to which a report in hand is nothing. Dearer reports alone lose 0.007 of P_D."""
_OF_WHAT_IS_LEFT = 0.8
"""So that a cautious walk still has room for a few reports."""


class Silence(NamedTuple):
    """What becomes of a node that sends only heartbeats."""

    off_share: float
    spare_j: float
    """Most of what is left in its store at the worst time."""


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
        self._mean_steps = self._steps = Steps(slots, harvest_j, np.zeros(count, np.int64))
        if not node.surroundings.harvest_in_order:
            drawn_j = harvest_j * np.random.default_rng(0).gamma(slots, 1 / slots, count)
            drawn_j *= node.supply.mean_j / (drawn_j.mean() or 1)
            self._steps = self._steps._replace(harvest_j=drawn_j)
        self._darker = self._steps._replace(harvest_j=_DARKER * self._steps.harvest_j)
        self._start = StoreState(node.hardware.store.full_j)
        self.silence = functools.cache(self._silence)

    def group_by_charge(self, spend_j: float) -> None:
        """Sort the steps by how full the store is at this steady spend, with no luck of its own."""
        store, groups = self._node.hardware.store, self._steps.groups
        walked = walk(store, self._mean_steps, self._steady_load(spend_j), self._start, 1.0)
        # Ties, as of a store that is full or has no nights, fall in all groups alike.
        luck = np.random.default_rng(0).random(len(groups))
        order = np.lexsort((luck, (walked.charges_j / store.full_j).round(2)))
        groups[order] = np.arange(len(groups)) * GROUPS // len(groups)

    def walk(
        self, load: Load, most_off: float = 1.0, caution: int = 0, spare_j: float = 0
    ) -> Walked:
        """For each step of `caution`, reports take a little more, and the store keeps one in hand.

        What it keeps is at most `spare_j`.
        """
        store = self._node.hardware.store
        kept_j = min(caution * float(load.lumps_j[-1]), spare_j)
        store = store._replace(min_j=store.min_j + kept_j, restart_j=store.restart_j + kept_j)
        load = load._replace(reports_j=load.reports_j * (1 + _OVERSPEND * caution))
        return walk(store, self._steps, load, self._start, most_off)

    def darker_charges_j(self, load: Load) -> Floats:
        """The charge at each step, in a time with less harvest than the record's."""
        return walk(self._node.hardware.store, self._darker, load, self._start, 1.0).charges_j

    def harvests_j(
        self, starts: Ints, is_darker: NDArray[np.bool_], count: int, slots: int
    ) -> Floats:
        """From each of these times, what so many steps of so many slots bring."""
        node = self._node
        harvests_j = np.array([node.supply.steps_j(start, slots, count) for start in starts])
        harvests_j *= np.where(is_darker, _DARKER, 1)[:, None]
        if node.surroundings.harvest_in_order:
            return harvests_j * slots
        return harvests_j * np.random.default_rng(0).gamma(slots, size=harvests_j.shape)

    def is_rich_at(self, times: Ints) -> NDArray[np.bool_]:
        """Whether these slots are in the half of the time in which the store is fuller."""
        return self._steps.groups[self.steps_at(times)] >= GROUPS // 2

    def steps_at(self, times: Ints) -> Ints:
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

    def _silence(self, beat: Heartbeat | None, caution: int = 0) -> Silence:
        nothing = Sending(np.zeros((1, 1, 1), np.int64), np.ones(1), np.ones(1))
        walked = self.walk(load_of(self._node, np.zeros(0), nothing, beat), caution=caution)
        left_j = max(walked.lowest_j - self._node.hardware.store.min_j, 0)
        return Silence(walked.off_share, _OF_WHAT_IS_LEFT * left_j)

    def _steady_load(self, spend_j: float) -> Load:
        return Load(self._node.awake_j + spend_j, np.zeros(0), np.zeros(1), np.ones(1))
