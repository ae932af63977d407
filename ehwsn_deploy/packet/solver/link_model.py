"""What the solver expects of a node's radio link."""

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.packet.description.radio import loudest_dbm
from ehwsn_deploy.packet.simulation.firmware import rssi_edges_db
from ehwsn_deploy.packet.simulation.site import SiteNode
from ehwsn_deploy.packet.solver.spending import Reach
from ehwsn_deploy.policy.packet_spec import NO_RSSI

_WORTH_KNOWING = 0.1
"""How much an RSSI must change some level's chance of arriving, to be worth a table's room."""


def reach_of(node: SiteNode, thresholds_dbm: tuple[int, ...], lag: int = 0) -> Reach:
    """For a node whose RSSI is that of a packet so many slots ago."""
    site = node.surroundings
    arrives = site.gains_db[:, None] >= node.hardware.needed_db
    overall = arrives.mean(axis=0)
    if not thresholds_dbm:
        return Reach((), np.ones(1), overall[None])
    levels = np.searchsorted(rssi_edges_db(node, thresholds_dbm), site.gains_db, side="right")
    delivery = np.tile(overall, (len(thresholds_dbm) + 1, 1))
    for level in np.unique(levels) if site.gains_in_order else ():
        delivery[level] = arrives[np.roll(levels, lag) == level].mean(axis=0)
    return Reach(
        thresholds_dbm, np.bincount(levels, minlength=len(delivery)) / len(levels), delivery
    )


def useful_reach(node: SiteNode, lag: int) -> Reach:
    """With the channel's levels, if an RSSI that is so many slots old tells anything."""
    gains_db = 10 * np.log10(node.spec.channel.thresholds)
    dbm = np.rint(loudest_dbm(node.spec.radio) + gains_db + 0.5).astype(int).tolist()
    reach = reach_of(node, (NO_RSSI + 1, *dbm) if dbm else (), lag)
    return reach if np.ptp(reach.delivery, axis=0).max() >= _WORTH_KNOWING else reach_of(node, ())


def of_use_in_events(node: SiteNode, senders: float) -> Floats:
    """By choice, the share of reports that neither collide nor cost the node its next ones.

    In an event, about so many of the zone's other nodes send in each slot.
    """
    hardware, site = node.hardware, node.surroundings
    load = senders * hardware.airtime_us / 1e6 / site.slot_s / hardware.channels
    missed = np.minimum(hardware.busy_slots, max(site.event_slots - 1, 0)) / 2
    of_use: Floats = np.exp(-2 * load) / (1 + missed / 2)
    return of_use
