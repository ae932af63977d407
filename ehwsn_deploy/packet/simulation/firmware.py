"""A table as the loop's plain numbers, and what it spends in the mean."""

from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.store import reading_edges_j
from ehwsn_deploy.packet.description.radio import loudest_dbm
from ehwsn_deploy.packet.simulation.node import NEVER, Firmware, Learner
from ehwsn_deploy.packet.simulation.node_loop import Hardware
from ehwsn_deploy.packet.simulation.site import SiteNode
from ehwsn_deploy.packet.simulation.store_walk import Load
from ehwsn_deploy.policy import PacketTable
from ehwsn_deploy.policy.packet_table import LEVEL_STEPS, Heartbeat, Learning
from ehwsn_deploy.policy.payload import SHORT_PAYLOAD_BYTES


def firmware_of(node: SiteNode, table: PacketTable) -> Firmware:
    storage, hardware = node.spec.storage, node.hardware
    store, beat, reserve = hardware.store, table.heartbeat, table.reserve
    choices = np.array(table.alpha, np.int64, order="C")  # Another order would be compiled anew.
    values = np.arange(table.grade_thresholds[0] - 1, table.grade_thresholds[-1] + 1)
    learner = learner_of(table.learning, bool(table.falling))
    learner = learner._replace(is_older=node.spec.payload_bytes == SHORT_PAYLOAD_BYTES)
    if glitches := table.glitches:
        learner = learner._replace(glitch_counts=glitches.step_counts, glitch_slots=glitches.slots)
    net = table.safety_net
    return Firmware(
        learner=learner,
        lowest_value=int(values[0]),
        grades=np.searchsorted(table.grade_thresholds, values, side="right").astype(np.uint8),
        rssi_edges_db=rssi_edges_db(node, table.rssi_thresholds_dbm),
        edges_j=reading_edges_j(storage, store, np.array(table.charge_thresholds, float)),
        choices=choices,
        is_mute=choices.max(axis=(0, 1)) == 0,
        airtime_us=hardware.airtime_us,
        busy_slots=hardware.busy_slots,
        refill_us=hardware.refill_us,
        cap_us=hardware.cap_us,
        heartbeat_slots=beat.slots if beat else 0,
        heartbeat_choice=beat.choice if beat else 0,
        heartbeat_j=float(reading_edges_j(storage, store, beat.from_reading)) if beat else np.inf,
        reserve_us=reserve.credit_us if reserve else 0,
        reserve_grade=reserve.from_grade if reserve else 0,
        check_in_age=0 if learner.is_older else table.check_in_age,
        limit=NEVER if net is None or net.limit is None else net.limit,
        rise=LEVEL_STEPS * net.rise_counts if net and net.rise_counts else NEVER,
        rearm_slots=net.rearm_slots if net else 0,
        urgent_choices=np.array(net.choices if net else (), np.int64),
    )


def learner_of(learning: Learning | None, falling: bool) -> Learner:
    """That of a new table, without its guard against glitches, which are rare."""
    if learning is None:
        return Learner(falling)
    return Learner(
        falling=falling,
        warm_up_slots=learning.warm_up_slots,
        level_shift=learning.level_shift,
        fall_shift=learning.level_shift if learning.fall_shift is None else learning.fall_shift,
        spread_shift=learning.spread_shift,
        spread_weight_shift=learning.spread_weight_shift or 0,
        floor=learning.floor,
    )


def rssi_edges_db(node: SiteNode, thresholds_dbm: tuple[int, ...]) -> Floats:
    """The gains from which an RSSI, rounded to whole dBm, reaches each threshold."""
    return np.array([dbm - 0.5 - loudest_dbm(node.spec.radio) for dbm in thresholds_dbm], float)


def rssi_level_shares(node: SiteNode, edges_db: Floats) -> Floats:
    """How often the node has each RSSI level, taking all packets as arriving."""
    levels = np.searchsorted(edges_db, node.surroundings.gains_db, side="right")
    return np.bincount(levels, minlength=len(edges_db) + 1) / len(levels)


class Sending(NamedTuple):
    """How often each entry of a table comes up."""

    choices: Ints
    """The table, by RSSI level, grade and band."""
    level_shares: Floats
    grade_shares: Floats

    def means(self, *by_choice: Floats | Ints) -> Floats:
        """For each of these things that the choices have, its mean a slot by band."""
        shares = (self.level_shares[:, None] * self.grade_shares).ravel()
        entries = np.array(by_choice, float).take(self.choices.reshape(len(shares), -1), axis=1)
        means: Floats = shares @ entries
        return means

    def allowed(self, hardware: Hardware) -> Floats:
        return _allowed(hardware, *self.means(hardware.airtime_us, hardware.busy_slots))


def _allowed(hardware: Hardware, airtime_us: Floats, busy_slots: Floats) -> Floats:
    """By band, the share of the reports that a busy stack and the credit let through."""
    return 1 / np.maximum(1 + busy_slots, airtime_us / hardware.refill_us)


def load_of(node: SiteNode, edges_j: Floats, sending: Sending, beat: Heartbeat | None) -> Load:
    """What a node with this table takes from its store, heartbeats included."""
    hardware, cost_j = node.hardware, node.hardware.cost_j
    airtime_us, busy_slots, chances, reports_j, squares = sending.means(
        hardware.airtime_us, hardware.busy_slots, np.sign(cost_j), cost_j, cost_j**2
    )
    allowed = _allowed(hardware, airtime_us, busy_slots) / node.tick
    reports_j, squares = allowed * reports_j, allowed * squares
    if beat:
        chances = np.minimum(chances + 1e-12, 1 - 1e-12)
        beats = chances / np.expm1(np.minimum(-beat.slots * np.log1p(-chances), 700))
        reports_j += beats * cost_j[beat.choice]
        squares += beats * cost_j[beat.choice] ** 2
    lumps_j = np.maximum(squares / (reports_j + 1e-300), cost_j[1])
    return Load(node.awake_j, edges_j, reports_j, lumps_j, np.zeros_like(reports_j))


def with_events(node: SiteNode, load: Load, in_event: Sending) -> Load:
    """The load with its `in_event_j` filled in. `in_event` has the grades' shares during an event.

    A node can then use the airtime that it has saved, as well as what it earns.
    """
    hardware, event_slots = node.hardware, max(node.surroundings.event_slots, 1)
    airtime_us, busy_slots, reports_j = in_event.means(
        hardware.airtime_us, hardware.busy_slots, hardware.cost_j
    )
    credit_us = hardware.refill_us + hardware.cap_us / event_slots
    reports_j /= np.maximum(1 + busy_slots, airtime_us / credit_us)
    return load._replace(in_event_j=reports_j - load.reports_j)
