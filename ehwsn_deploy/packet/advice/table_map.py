"""A packet node's table as areas of sample and voltage, one for each radio level."""

from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.policy import PacketNodePolicy
from ehwsn_deploy.policy.packet_table import SCORE_STEPS

_HEADROOM = 0.25
"""The map goes this share beyond the last threshold, so that the area past it shows."""


class Area(NamedTuple):
    """Samples from `edge` to the map's far side go out at this radio code or a stronger one."""

    code: int
    volts: Floats
    edge: Floats


class TableMap(NamedTuple):
    """The areas lie over each other, with the strongest radio level last."""

    label: str
    """What the axis of samples shows."""
    quiet: float
    """The sample with no event."""
    far: float
    areas: list[Area]


def table_map(node: PacketNodePolicy, rssi_level: int = 0) -> TableMap:
    """The map of one RSSI level's table."""
    thresholds = np.array(node.grade_thresholds, float)
    if node.learning:
        label = f"{'Fall' if node.falling else 'Rise'} (learned spreads)"
        quiet, thresholds = 0.0, thresholds / SCORE_STEPS
    else:
        label, quiet = "Sample (counts)", node.sensor.offset_counts
        thresholds = -1 - thresholds if node.falling else thresholds

    storage, table = node.storage, np.array(node.alpha[rssi_level])[1:]
    edges_v = np.array(node.charge_thresholds) * storage.full_scale_v / 2**storage.adc_bits
    edges_v = np.concatenate([[0], edges_v, [np.inf]]).clip(storage.min_v, storage.max_v)
    volts = np.column_stack([edges_v[:-1], edges_v[1:]]).ravel()
    sends = {action: table >= action for action in np.unique(table[table > 0])}
    last = max((by.argmax(axis=0).max() for by in sends.values()), default=0)
    far = float(quiet + (1 + _HEADROOM) * (thresholds[last] - quiet))
    areas = [
        Area(
            node.radio[action - 1].code,
            volts,
            np.where(by.any(axis=0), thresholds[by.argmax(axis=0)], far).repeat(2),
        )
        for action, by in sends.items()
    ]
    return TableMap(label, quiet, far, areas)
