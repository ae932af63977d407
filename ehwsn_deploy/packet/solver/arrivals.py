"""The chance that a slot brings the gateway a packet, after fading, collisions and airtime."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.packet.solver.kind import Draft, Kind


class Arrivals(NamedTuple):
    """Of one kind of node. Each array goes by band (with off first) and by grade."""

    quiet: Floats
    event: Floats
    stronger: Floats


_CASES = len(Arrivals._fields)


def arrivals_of(kinds: Sequence[Kind], drafts: Sequence[Draft]) -> list[Arrivals]:
    site, count = kinds[0].site, sum(kind.count for kind in kinds)
    throttles = list(map(_throttles, kinds, drafts))
    on_air = list(map(_on_air, kinds, drafts, throttles))

    # By case and carrier, the share of the time that it is busy. Other zones are always quiet.
    seen = min(site.conditions.seen_by or count, count) / count
    carriers = [kind.node.hardware.first_carrier for kind in kinds]
    loads = np.zeros((_CASES, 1 + max(int(own.max()) for own in carriers)))
    for kind, own, air in zip(kinds, carriers, on_air, strict=True):
        shares = seen * air + (len(site.nodes) / count - seen) * air[0]
        np.add.at(loads.T, own, kind.count * shares.T)

    arrivals = []
    for kind, draft, own, air, throttle in zip(
        kinds, drafts, carriers, on_air, throttles, strict=True
    ):
        choices, reach = draft.sending.choices, kind.reach
        survives = np.exp(-2 * (loads[:, own] - air).clip(min=0))
        by_level = survives[:, None] * reach.delivery * reach.level_shares[:, None]
        heard = by_level[:, np.arange(len(choices))[:, None, None], choices].sum(axis=1)
        chances = np.zeros((_CASES, choices.shape[2] + 1, choices.shape[1]))
        chances[:, 1:] = (heard * _grades(draft)[..., None] * throttle[:, None]).transpose(0, 2, 1)
        arrivals.append(Arrivals(*chances))
    return arrivals


def _grades(draft: Draft) -> Floats:
    return np.array(draft.shares[:_CASES])


def _throttles(kind: Kind, draft: Draft) -> Floats:
    """By case and band, the share of the reports that a busy stack and the credit let through."""
    hardware, slots = kind.node.hardware, kind.window_slots
    quiet, *events = (draft.sending._replace(grade_shares=each) for each in _grades(draft))
    throttles, credit_us = (
        [quiet.allowed(hardware)],
        hardware.cap_us + (slots - 1) * hardware.refill_us,
    )
    for event in events:
        airtime_us, busy_slots = event.means(hardware.airtime_us, hardware.busy_slots)
        is_free = (1 + (slots - 1) / (1 + busy_slots)) / slots
        # A node that is short of credit falls back on a cheaper level, so it loses less than that.
        paid_for = credit_us / (slots * is_free * airtime_us).clip(min=credit_us)
        throttles.append(throttles[0] * is_free * np.sqrt(paid_for))
    return np.array(throttles)


def _on_air(kind: Kind, draft: Draft, throttles: Floats) -> Floats:
    """By case and choice, the share of the time for which one node takes up a channel."""
    hardware, choices = kind.node.hardware, draft.sending.choices
    entries = draft.sending.level_shares[:, None, None] * draft.occupancy.mean(axis=0)[1:]
    uses = [
        np.bincount(
            choices.ravel(), (entries * shares[:, None] * own).ravel(), len(hardware.cost_j)
        )
        for shares, own in zip(_grades(draft), throttles, strict=True)
    ]
    slot_us = 1e6 * kind.site.conditions.slot_s
    return np.asarray(np.array(uses) * hardware.airtime_us / slot_us / hardware.channels)
