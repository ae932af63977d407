"""What becomes of packets in the air, which all zones share.

Two packets that overlap on one channel with one spreading factor are both lost.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.packet.simulation.node_loop import Packets

_SAME_RATE = 1.35
"""Each spreading factor takes 1.8 times as long as the last, or more. Headers change far less."""


class Traffic(NamedTuple):
    """The reports that reach the gateway from one zone, in order."""

    times_s: Floats
    nodes: NDArray[np.uint16]
    grades: NDArray[np.uint8]
    readings: NDArray[np.int32] = np.zeros(0, np.int32)
    """The last four bytes of each payload. Empty where they are not known."""

    @staticmethod
    def joined(parts: Sequence["Traffic"]) -> "Traffic":
        return Traffic(*map(np.concatenate, zip(*parts, strict=True)))


def rates_by_airtime(airtimes_us: Iterable[int]) -> dict[int, int]:
    """A number for each spreading factor or bit rate, which a level's airtime gives away."""
    rates: dict[int, int] = {}
    rate, shortest_us = -1, 0
    for airtime_us in sorted(set(airtimes_us)):
        if airtime_us > _SAME_RATE * shortest_us:
            rate, shortest_us = rate + 1, airtime_us
        rates[airtime_us] = rate
    return rates


def received(
    sent: Sequence[Packets], tried: Sequence[Packets], zones: int
) -> tuple[list[Traffic], list[Traffic]]:
    """By zone, what arrives of the nodes' packets, and of those in their trials.

    All zones hold their trials at once, but an event is in one zone. So a trial's packets meet
    those of their own zone's trial, and what the other zones really sent.
    """
    usual, trial = _in_order(sent), _in_order(tried)
    longest_s = float(max(each["airtime_s"].max(initial=0) for each in (usual, trial)))
    _lose_overlaps(trial, trial, True, False, longest_s)
    if zones > 1:
        _lose_overlaps(trial, usual, False, True, longest_s)
    _lose_overlaps(usual, usual, True, True, longest_s)
    return _by_zone(usual, zones), _by_zone(trial, zones)


def _in_order(by_node: Sequence[Packets]) -> Packets:
    # As plain bytes, which NumPy copies many times as fast as records.
    kind = by_node[0].dtype
    packets = np.concatenate([each.view(f"V{kind.itemsize}") for each in by_node]).view(kind)
    return packets.take(np.argsort(packets["arrival_s"], kind="stable"))


def _by_zone(packets: Packets, zones: int) -> list[Traffic]:
    heard = np.flatnonzero(packets["heard"])
    if zones > 1:
        heard = heard[np.argsort(packets["zone"][heard], kind="stable")]
    ends = np.searchsorted(packets["zone"][heard], np.arange(1, zones))
    return [
        Traffic(*(packets[field][own] for field in ("arrival_s", "node", "grade", "reading")))
        for own in np.split(heard, ends)
    ]


@compiled
def _lose_overlaps(
    packets: Packets, others: Packets, own_zone: bool, other_zones: bool, longest_s: float
) -> None:
    """Mark each of `packets` that one of `others` overlaps. Both are in order of arrival."""
    first = 0
    for packet in packets:
        if not packet.heard:
            continue
        while first < len(others) and others[first].arrival_s <= packet.arrival_s - longest_s:
            first += 1
        for place in range(first, len(others)):
            other = others[place]
            later_s = other.arrival_s - packet.arrival_s
            if later_s >= longest_s:
                break
            if (
                other.carrier == packet.carrier
                and other.node != packet.node
                and -packet.airtime_s < later_s < other.airtime_s
                and (own_zone if other.zone == packet.zone else other_zones)
            ):
                packet.heard = False
