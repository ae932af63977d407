"""Made-up uplinks, to try a gateway and what listens to it before any radio is bought.

They are what the nodes' own routine sends for Gaussian samples. The store is held nearly full and
no packet is lost, so they yield no figure.
"""

import random
from collections.abc import Iterator

from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.reference import PacketReference

EVENTS_APART = 20
"""In lengths of an event, at least."""
_START_S = 1_700_000_000
_CHARGE = 0.8


def made_up_uplinks(policy: PacketPolicy, events: int, seed: int) -> Iterator[dict[str, object]]:
    """In the gateway's plain form and in order of time. Each event follows a stretch of quiet."""
    rng, length = random.Random(seed), policy.slots_an_event
    phases = sorted((rng.random(), place) for place in range(len(policy.nodes)))
    references = [PacketReference(node) for node in policy.nodes]
    states = [reference.start for reference in references]
    period = max(EVENTS_APART * length, *(length + _settling_slots(n) for n in policy.nodes))
    for slot in range(events * period):
        if slot % period == 0:
            seeing = _seeing(policy, rng)
        into_event = slot % period - (period - length)
        for phase, place in phases:
            node = policy.nodes[place]
            sensor, store, strength = node.sensor, node.storage, 0.0
            if into_event >= 0 and node.name in seeing:
                since_s = (into_event + phase) * policy.slot_s
                strength = min(since_s / policy.rise_s, 1) if policy.rise_s else 1
            sample = rng.gauss(
                sensor.offset_counts + strength * sensor.signal_counts, sensor.noise_counts
            )
            reading = store.reading(store.min_v + _CHARGE * (store.max_v - store.min_v))
            packet, states[place] = references[place].slot(
                states[place], min(max(round(sample), SAMPLE_MIN), SAMPLE_MAX), reading
            )
            if packet:
                time_s = round(_START_S + (slot + phase) * policy.slot_s, 3)
                yield {"time": time_s, "node": node.name, "payload": packet.payload.hex()}


def _settling_slots(node: PacketNodePolicy) -> int:
    """What a node that calibrates itself needs after a reset, or an event."""
    learning = node.learning
    return max(learning.warm_up_slots, 2 << learning.level_shift) if learning else 0


def _seeing(policy: PacketPolicy, rng: random.Random) -> set[str]:
    """The nodes that an event reaches."""
    seeing: set[str] = set()
    for zone in policy.zones:
        names = [node.name for node in policy.nodes if node.zone == zone.name]
        some = policy.seen_by and policy.seen_by < len(names)
        seeing.update(rng.sample(names, policy.seen_by or 0) if some else names)
    return seeing
