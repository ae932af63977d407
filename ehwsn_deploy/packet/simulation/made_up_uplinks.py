"""Made-up uplinks, to try a gateway and what listens to it before any radio is bought.

They are what the nodes' own routine sends for made-up events. The store is held nearly full and no
packet is lost, so they yield no figure.
"""

import math
import random
from collections.abc import Iterator

import numpy as np

from ehwsn_deploy.packet.simulation.made_up_samples import logged_samples, made_up_slots
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.reference import Packet, PacketReference

EVENTS_APART = 20
"""Events lie at least this many of their lengths apart."""
_START_S = 1_700_000_000
_CHARGE = 0.8
_SLOTS_TO_SETTLE = 256
"""After these, a node that learns is no longer young."""


def made_up_uplinks(policy: PacketPolicy, events: int, seed: int) -> Iterator[dict[str, object]]:
    """In the gateway's plain form and in order of time. Each event follows a stretch of quiet."""
    rng, length = random.Random(seed), policy.slots_an_event
    # A node that learns needs twice its level's memory to forget the last event.
    forgetting = [2 << node.learning.level_shift for node in policy.nodes if node.learning]
    # Only the heartbeats after an event show the gateway that it is over.
    clearing = [2 * node.longest_countdown for node in policy.nodes if node.sends_readings]
    apart = max(EVENTS_APART, 1 + math.ceil(max([0, *forgetting, *clearing]) / length))
    phases = sorted((rng.random(), place) for place in range(len(policy.nodes)))
    sent = [_packets(policy, node, events, apart, seed) for node in policy.nodes]
    for slot, packets in enumerate(zip(*sent, strict=True)):
        for phase, place in phases:
            if packet := packets[place]:
                time_s = round(_START_S + (slot + phase) * policy.slot_s, 3)
                node = policy.nodes[place].name
                yield {"time": time_s, "node": node, "payload": packet.payload.hex()}


def _packets(
    policy: PacketPolicy, node: PacketNodePolicy, events: int, apart: int, seed: int
) -> Iterator[Packet | None]:
    """What is sent in each slot by a node that has long been running."""
    log = logged_samples(node, policy.sensor_records)
    if log is not None:
        # Nodes that share a log play different parts of it, or its noise would look like an event.
        sharing = [each.name for each in policy.nodes if each.sensor.record == node.sensor.record]
        log = np.roll(log, -(sharing.index(node.name) * len(log) // len(sharing)))
    zone = [each.name for each in policy.nodes if each.zone == node.zone]
    period = apart * policy.slots_an_event
    settling = period * math.ceil(_SLOTS_TO_SETTLE / period)
    chunks = made_up_slots(policy, node, zone, log, settling + events * period, seed, every=apart)
    samples = (sample for chunk in chunks for sample in chunk.sample_counts.tolist())

    store, reference = node.storage, PacketReference(node)
    reading = store.reading(store.min_v + _CHARGE * (store.max_v - store.min_v))
    state = reference.start
    for slot, sample in enumerate(samples, -settling):
        if slot == 0 and node.duty:
            state = state._replace(credit=node.duty.cap_us)
        packet, state = reference.slot(state, sample, reading)
        if slot >= 0:
            yield packet
