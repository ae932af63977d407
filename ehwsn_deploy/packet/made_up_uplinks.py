"""Made-up uplinks, to try a gateway and what listens to it before any radio is bought.

They are what the nodes' own routine sends for drawn samples. The store is held nearly full and no
packet is lost, so they yield no figure.
"""

import random
from collections.abc import Iterator

from ehwsn_deploy.policy import PacketPolicy
from ehwsn_deploy.reference import PacketReference

EVENTS_APART = 20
"""In lengths of an event."""
_START_S = 1_700_000_000
_CHARGE = 0.8


def made_up_uplinks(policy: PacketPolicy, events: int, seed: int) -> Iterator[dict[str, object]]:
    """In the gateway's plain form and in order of time. Each event follows a stretch of quiet."""
    rng, period = random.Random(seed), EVENTS_APART * policy.slots_an_event
    phases = sorted((rng.random(), place) for place in range(len(policy.nodes)))
    references = [PacketReference(node) for node in policy.nodes]
    states = [reference.start for reference in references]
    for slot in range(events * period):
        in_event = slot % period >= period - policy.slots_an_event
        for phase, place in phases:
            node = policy.nodes[place]
            sensor, store = node.sensor, node.storage
            sample = rng.gauss(
                sensor.offset_counts + in_event * sensor.signal_counts, sensor.noise_counts
            )
            reading = store.reading(store.min_v + _CHARGE * (store.max_v - store.min_v))
            packet, states[place] = references[place].slot(states[place], round(sample), reading)
            if packet:
                time_s = round(_START_S + (slot + phase) * policy.slot_s, 3)
                yield {"time": time_s, "node": node.name, "payload": packet.payload.hex()}
