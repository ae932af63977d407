"""A node's slot trace: measured where the network file names a measurement, and drawn elsewhere."""

import dataclasses
import math
from collections.abc import Callable, Iterator

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.links.link import link_of
from ehwsn_deploy.links.loading import load_network
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.network import MeasuredChannel, MeasuredHarvest
from ehwsn_deploy.network.keys import ModelledHarvest
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.progress import quiet
from ehwsn_deploy.slots import Slots

DEFAULT_SLOTS = 10_000


def make_slots(
    network_file: StrPath,
    node_name: str,
    count: int | None = None,
    seed: int = 0,
    *,
    warn: Callable[[str], None] = quiet,
) -> Iterator[Slots]:
    """`count` slots, or else all of the harvest and the sensor log. A short log is repeated."""
    network = load_network(network_file)
    place = network.place_of(node_name)
    keys, slot_s = network.nodes[place], network.conditions.slot_s
    measurements = Measurements(network)
    source = link_of(network.conditions).slot_source(network, place, measurements)
    harvest = (
        measurements.harvest_j(keys.harvest) if isinstance(keys.harvest, MeasuredHarvest) else None
    )
    log = measurements.channel(keys.channel) if isinstance(keys.channel, MeasuredChannel) else None
    if count is None:
        count = max(0 if harvest is None else len(harvest), source.logged) or DEFAULT_SLOTS
    if count < 1:
        raise InputError(f"cannot make a trace of {count} slots; ask for at least 1")

    notes = list(measurements.warnings)
    if harvest is not None and count > len(harvest):
        notes.append(f"the measured harvest lasts {len(harvest):,} slots, and is repeated")
    if count > source.logged > 0:
        notes.append(f"the sensor log has {source.logged:,} samples, and is repeated")
    if log is not None:
        lasts = math.ceil(tidy(log.duration_s / slot_s)) if log.duration_s else len(log.gains)
        if count > lasts:
            notes.append(f"the channel log lasts {lasts:,} slots, and is repeated")
    for note in notes:
        warn(note)
    match keys.harvest:
        case ModelledHarvest(mean_w=float(mean_w), daylight_hours=float(hours)):
            harvest = mean_w * measurements.sunshine(hours)[1]

    def chunks() -> Iterator[Slots]:
        first = 0
        for slots in source.draw(count, seed):
            if harvest is not None:
                measured = harvest.take(range(first, first + len(slots)), mode="wrap")
                slots = dataclasses.replace(slots, harvest_j=measured)
            if log is not None:
                gains = log.at_slots(slot_s, first, len(slots))
                slots = dataclasses.replace(slots, channel_gain=gains)
            first += len(slots)
            yield slots

    return chunks()
