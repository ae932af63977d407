"""Radios with a few power levels."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ehwsn_deploy.model.quantise import SLACK, watts
from ehwsn_deploy.model.spec import RadioLevel


class Setting(NamedTuple):
    """A row of a radio's data sheet."""

    output_dbm: float
    draw_w: float
    code: int


PRESETS = {
    # PA_LEVEL codes of TI's CC2420, with the supply power that the Castalia simulator uses.
    "cc2420": (
        Setting(0, 57.42e-3, 31),
        Setting(-1, 55.18e-3, 27),
        Setting(-3, 50.69e-3, 23),
        Setting(-5, 46.2e-3, 19),
        Setting(-7, 42.24e-3, 15),
        Setting(-10, 36.3e-3, 11),
        Setting(-15, 32.67e-3, 7),
        Setting(-25, 29.04e-3, 3),
    )
}


def useful_levels(
    settings: Iterable[Setting], airtime_s: float, overhead_j: float, unit_j: float, capacity: int
) -> tuple[RadioLevel, ...]:
    """The settings that the battery can pay for and that no stronger one matches in cost.

    Costs are rounded up to whole units, so that a node never uses more than it counts.
    """

    def units(setting: Setting) -> int:
        return math.ceil((setting.draw_w * airtime_s + overhead_j) / unit_j * (1 - SLACK))

    levels: list[RadioLevel] = []
    for setting in sorted(settings, key=lambda setting: (units(setting), -setting.output_dbm)):
        output_w = watts(setting.output_dbm)
        if units(setting) <= capacity and (not levels or output_w > levels[-1].output_w):
            levels.append(RadioLevel(units=units(setting), code=setting.code, output_w=output_w))
    if not levels:
        raise ValueError(
            f"every radio level costs more than the battery's {capacity} units; "
            "check airtime_s and overhead_j, or use a larger battery"
        )
    return tuple(levels)
