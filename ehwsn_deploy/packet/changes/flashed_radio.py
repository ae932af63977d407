"""The radio of a node that is flashed already, priced by today's network file.

A flashed node is held to what the file says and to the law of the region that it names. It is not
held to the cautious defaults that a new table gets, or an unchanged file could refuse it.
"""

import itertools
import math
from collections.abc import Sequence

from ehwsn_deploy.packet.description import lorawan
from ehwsn_deploy.packet.description.airtime import Allowance
from ehwsn_deploy.packet.description.costs import default_busy_s, rows_of, start_of
from ehwsn_deploy.packet.description.radio import RadioSpec, level_of, unlawful, with_defaults
from ehwsn_deploy.packet.description.radio_keys import PacketRadio
from ehwsn_deploy.packet.description.regions import REGIONS
from ehwsn_deploy.policy.packet_spec import PacketLevel, PacketNodeSpec

_SAME_DRAW = 0.1
"""A radio's measured current is this near its data sheet's. Beyond that it is another radio."""


def radio_change(node: PacketNodeSpec, keys: PacketRadio, slot_s: float) -> str | None:
    """Why these keys cannot describe the node's radio, if they cannot."""
    keys = _with_least_defaults(keys)
    today = _levels_today(node, keys, slot_s)
    if today is None or node.region not in (None, keys.region):
        return "its radio had other levels"
    # The flashed costs may count the receive windows of any stack, or none.
    by_stack = (
        _levels_today(node, keys.model_copy(update={"stack": stack}), slot_s) or today
        for stack in lorawan.STACK_WINDOWS
    )
    if not any(
        math.isclose(_draw_j(levels), _draw_j(node.radio), rel_tol=_SAME_DRAW)
        for levels in by_stack
    ) or any(low.cost_j > high.cost_j for low, high in itertools.pairwise(today)):
        return "its radio drew another current"
    pairs = zip(today, node.radio, strict=True)
    if any((new.busy_slots or 0) > (was.busy_slots or 0) for new, was in pairs):
        return "it does not wait for a busy stack"
    allowances = Allowance.of(keys.duty_cycle, keys.airtime_per_day_s)
    if not all(each.is_kept(node.radio, node.duty, slot_s) for each in allowances):
        return "it may use more airtime than the radio's keys allow"
    return None


def flashed_radio(node: PacketNodeSpec, keys: PacketRadio, slot_s: float) -> RadioSpec:
    """All that is part of the fingerprint stays, and the costs and sensitivities are today's.

    `radio_change` must have found nothing.
    """
    today = _levels_today(node, keys, slot_s)
    assert today
    levels = tuple(
        was.model_copy(update=new.model_dump(include={"cost_j", "sensitivity_dbm"}))
        for new, was in zip(today, node.radio, strict=True)
    )
    return RadioSpec(
        levels,
        node.duty,
        node.region,
        _with_least_defaults(keys).channels,
        keys.airtime_per_day_s,
        node.payload_bytes,
        *start_of(keys, levels[-1].code),
    )


def _with_least_defaults(keys: PacketRadio) -> PacketRadio:
    if keys.region is None:
        return keys
    return with_defaults(
        keys, REGIONS[keys.region], min(default_busy_s(keys), lorawan.SHORT_BUSY_S)
    )


def _levels_today(
    node: PacketNodeSpec, keys: PacketRadio, slot_s: float
) -> list[PacketLevel] | None:
    """The node's levels as the keys describe them. None if the keys lack or forbid one."""
    lawful = (
        level_of(keys, row, slot_s)
        for row in rows_of(keys, node.payload_bytes)
        if not (keys.region and unlawful(row, keys.region))
    )
    by_setting = {_setting(level): level for level in lawful}
    if any(_setting(level) not in by_setting for level in node.radio):
        return None
    return [by_setting[_setting(level)] for level in node.radio]


def _setting(level: PacketLevel) -> tuple[int, int, float]:
    return level.code, level.airtime_us, level.output_dbm


def _draw_j(levels: Sequence[PacketLevel]) -> float:
    """A difference of costs, in which the estimate `overhead_j` cancels."""
    return levels[-1].cost_j - levels[0].cost_j
