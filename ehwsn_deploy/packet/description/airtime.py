"""Limits on a node's time on the air, as the integers by which its C keeps them.

One token bucket keeps every limit. In n slots in a row a node can send at most its cap and n − 1
refills, so a limit holds if that is no more than the limit allows, for the most slots that its
period touches. What goes into the cap is lost to the refill: a large cap buys a long burst, and
costs reports in the long run.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.policy.packet_spec import DutyCycle, PacketConditions, PacketLevel

HOUR_S = 3600
_SECOND_US = 10**6

_HOUR_SAVED = 1 / 4
"""Of an hour's airtime: what a node may save up. At 1% it pays for six reports at SF12."""
_DAY_SAVED = 1 / 8
"""Of a day's: what it may save up beyond one event's reports, since quiet ones come in bursts."""
_LARGEST_DAY_CAP_US = 900 * _SECOND_US
"""As large as an hour's can be. Twice this still fits the 32 bits of the C."""
_FASTEST_SLOT = 0.9
"""Of slot_s: a sleep timer on an RC oscillator can run a tenth fast."""


class Allowance(NamedTuple):
    """The most airtime in any period of one length."""

    key: str
    period_s: int
    airtime_us: int

    @staticmethod
    def of(duty_cycle: float | None, per_day_s: float | None) -> "list[Allowance]":
        """The hour's and the day's, as far as they limit anything."""
        hour_us = math.floor(tidy((duty_cycle or 1) * (HOUR_S * _SECOND_US)))
        day_us = math.floor(tidy((per_day_s or DAY_S) * _SECOND_US))
        both = (
            Allowance("duty_cycle", HOUR_S, hour_us),
            Allowance("airtime_per_day_s", DAY_S, day_us),
        )
        return [each for each in both if each.airtime_us < each.period_s * _SECOND_US]

    def slots(self, slot_s: float) -> int:
        """The most slots whose packets can reach into one period."""
        return math.ceil(self.period_s / slot_s) + 1

    def is_kept(self, levels: Sequence[PacketLevel], duty: DutyCycle | None, slot_s: float) -> bool:
        """Whether no samples can make a node with this bucket, or with none, exceed it."""
        slots = self.slots(slot_s)
        if slots * max(level.airtime_us for level in levels) <= self.airtime_us:
            return True
        return duty is not None and duty.cap_us + (slots - 1) * duty.refill_us <= self.airtime_us


def bucket(
    levels: Sequence[PacketLevel], allowances: Sequence[Allowance], conditions: PacketConditions
) -> DutyCycle | None:
    """The bucket that keeps these allowances. None if a report in every slot would keep them."""
    slot_s = conditions.slot_s
    binding = [each for each in allowances if not each.is_kept(levels, None, slot_s)]
    if not binding:
        return None
    event_us = max(
        level.airtime_us * math.ceil(conditions.slots_an_event / (1 + (level.busy_slots or 0)))
        for level in levels
    )
    longest_us = max(level.airtime_us for level in levels)
    cap_us = max(min(_saved_us(each, event_us) for each in binding), longest_us)
    refills = {each.key: (each.airtime_us - cap_us) // (each.slots(slot_s) - 1) for each in binding}
    for key, refill_us in refills.items():
        if not refill_us:
            raise ValueError(f"{key} allows less than a microsecond a slot; lengthen slot_s")
    return DutyCycle(refill_us=min(cap_us, *refills.values()), cap_us=cap_us)


def _saved_us(allowance: Allowance, event_us: int) -> int:
    if allowance.period_s == HOUR_S:
        return int(_HOUR_SAVED * allowance.airtime_us)
    wanted_us = event_us + int(_DAY_SAVED * allowance.airtime_us)
    return min(wanted_us, allowance.airtime_us // 2, _LARGEST_DAY_CAP_US)


def busy_slots(airtime_s: float, busy_s: float, closing_duty: float | None, slot_s: float) -> int:
    """How many slots after a report find the stack busy.

    A stack that closes the band opens it again at airtime / `closing_duty` from the packet's start.
    """
    if not (busy_s or closing_duty):
        return 0
    ready_s = max(airtime_s + busy_s, airtime_s / (closing_duty or 1))
    return math.ceil(ready_s / (_FASTEST_SLOT * slot_s)) - 1
