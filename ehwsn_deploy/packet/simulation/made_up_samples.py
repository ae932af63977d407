"""A packet node's samples: its sensor's log or else Gaussian noise, with made-up events added."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.draw import CHUNK_SLOTS, Sampler
from ehwsn_deploy.model.record import LogRecord
from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN
from ehwsn_deploy.policy.packet_spec import PacketConditions, PacketNodeSpec
from ehwsn_deploy.slots import Slots


def logged_samples(node: PacketNodeSpec, records: Sequence[LogRecord] | None) -> Floats | None:
    """Its sensor's log without the gaps, in which a node makes no call. None if it has no log."""
    if node.sensor.record is None or not records:
        return None
    values = records[node.sensor.record].values()
    samples: Floats = values[~np.isnan(values)]
    return samples if len(samples) else None


def made_up_slots(
    conditions: PacketConditions,
    node: PacketNodeSpec,
    zone: Sequence[str],
    log: Floats | None,
    count: int,
    seed: int,
    *,
    every: int | None = None,
) -> Iterator[Slots]:
    """`count` slots in chunks. `zone` names the nodes that share its events, itself among them.

    Time is cut into periods as long as an event. Each holds one with the chance `prior_h1`, or
    else the last of each `every` does. With one seed all nodes have the same events, and a shorter
    trace is the start of a longer one. A log that is too short is repeated.
    """
    length = conditions.slots_an_event
    strength = np.ones(length)
    if conditions.rise_s:
        strength = ((np.arange(length) + 1) * conditions.slot_s / conditions.rise_s).clip(max=1)
    events = np.random.default_rng(seed)
    sampler = Sampler(node, np.random.default_rng([*node.name.encode(), 0, seed]))
    periods = max(CHUNK_SLOTS // length, 1)
    for first in range(0, count, periods * length):
        size = min(periods * length, count - first)
        chance, turn = events.random((periods, 2)).T
        number = first // length + np.arange(periods)
        happens = number % every == every - 1 if every else chance < conditions.prior_h1
        rank = (zone.index(node.name) + (turn * len(zone)).astype(int)) % len(zone)
        reaches = happens & (rank < (conditions.seen_by or len(zone)))

        slots = sampler.draw(np.zeros(size, bool))
        quiet = slots.sample_counts if log is None else log[(first + np.arange(size)) % len(log)]
        added = np.outer(reaches, strength).ravel()[:size] * node.sensor.signal_counts
        samples = np.rint(quiet + added).clip(SAMPLE_MIN, SAMPLE_MAX).astype(np.int16)
        yield dataclasses.replace(slots, event=happens.repeat(length)[:size], sample_counts=samples)
