"""Radios of the analog link that have a few power levels.

A level that takes c joules is the action of ⌈c / e_u⌉ units, so that a node never uses more
than it counts.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ehwsn_deploy.model.quantise import SLACK, watts
from ehwsn_deploy.policy.analog_spec import RadioLevel


class Setting(NamedTuple):
    """A row of a radio's data sheet, with what a whole report at it takes."""

    output_dbm: float
    cost_j: float
    code: int

    def beats(self, other: "Setting") -> bool:
        """Whether `other` is of no use beside this one."""
        return (
            self[:2] != other[:2]
            and self.output_dbm >= other.output_dbm
            and self.cost_j <= other.cost_j
        )


def useful_levels(
    settings: Iterable[Setting], unit_j: float, capacity: int
) -> tuple[RadioLevel, ...]:
    """The settings that the battery can pay for and that no stronger one matches in units."""

    def units(setting: Setting) -> int:
        return math.ceil(setting.cost_j / unit_j * (1 - 10 * SLACK))

    levels: list[RadioLevel] = []
    for setting in sorted(settings, key=lambda setting: (units(setting), -setting.output_dbm)):
        output_w = watts(setting.output_dbm)
        if units(setting) <= capacity and (not levels or output_w > levels[-1].output_w):
            levels.append(
                RadioLevel(
                    units=units(setting),
                    code=setting.code,
                    output_w=output_w,
                    cost_j=setting.cost_j,
                )
            )
    if not levels:
        raise ValueError(
            f"every radio level costs more than the battery's {capacity} units; "
            "check airtime_s and overhead_j, or use a larger battery"
        )
    return tuple(levels)
