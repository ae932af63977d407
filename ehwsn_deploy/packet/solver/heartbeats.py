"""The cheapest heartbeat with which a live node is called silent less than once a year.

The gateway waits `silent_after_s`, which is a day unless the network file gives it or the node
cannot afford that. A node sends at least k packets in that time, and is called silent if all of
them are lost. Its ordinary reports put the heartbeat off too, and may be weaker.
"""

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np

from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.site import YEAR_S, SiteNode
from ehwsn_deploy.packet.solver.bands import reading_from
from ehwsn_deploy.phrases import duration
from ehwsn_deploy.policy.packet_spec import MAX_COUNTED_SLOTS
from ehwsn_deploy.policy.packet_table import Heartbeat

_WAITS_S = tuple(float(days * DAY_S) for days in (1, 1.5, 2, 3, 5, 7, 10, 14, 21, 30))
"""The waits to choose from where the network file gives none."""
_A_YEAR = 0.5
"""False silences that are planned for. The rest is for what the plan does not know."""
_SLOWEST_CLOCK = 1.1
"""A sleep timer on an RC oscillator can run a tenth slow."""
_LEAST_LOSS = 0.02
"""Collisions and the network behind the mast lose this much even on a strong link."""
_MOST_OF_THE_CREDIT = 0.5
_COUNTS = np.unique(np.geomspace(1, 2000, 80).round().astype(int))
_REPORT_RATES = np.geomspace(0.01, 30, 24)
"""Ordinary reports in a heartbeat's period. Which rate a node has depends on its charge."""


def heartbeat_for(node: SiteNode, silent_after_s: float, report_choice: int) -> Heartbeat:
    """`report_choice` is the weakest level of its ordinary reports. Raises ValueError."""
    hardware, offers = node.hardware, []
    for choice in range(1, len(hardware.cost_j)):
        busy = int(hardware.busy_slots[: max(choice, report_choice) + 1].max())
        shortest = max(
            hardware.airtime_us[choice] / (_MOST_OF_THE_CREDIT * hardware.refill_us), busy + 1
        )
        periods = (_wait_slots(node, silent_after_s) // _COUNTS).clip(max=MAX_COUNTED_SLOTS)
        for period in np.unique(periods[periods >= shortest].astype(int))[::-1].tolist():
            if _silences_a_year(node, silent_after_s, period, choice, report_choice) <= _A_YEAR:
                offers.append((hardware.cost_j[choice] / period, choice, period - busy))
                break
    if not offers:
        raise ValueError(
            "no heartbeat that its radio may send is sure to be heard within "
            f"{duration(silent_after_s)}; raise network.silent_after_s, or mend the link"
        )
    _, choice, slots = min(offers)
    needed_j = hardware.store.min_j + node.awake_j + hardware.cost_j[choice]
    reading = int(reading_from(node, np.array([needed_j]))[0])
    return Heartbeat(slots=slots, choice=choice, from_reading=reading)


def weakest_report(node: SiteNode, silent_after_s: float) -> int:
    """Reports at a weaker level would put every heartbeat off, and be lost. Raises ValueError."""
    strongest = len(node.hardware.cost_j) - 1
    for choice in range(1, strongest):
        with contextlib.suppress(ValueError):
            heartbeat_for(node, silent_after_s, choice)
            return choice
    heartbeat_for(node, silent_after_s, strongest)
    return strongest


def shortest_wait_s(node: SiteNode, is_affordable: Callable[[Heartbeat], bool]) -> float | None:
    """The first of the usual waits whose heartbeats the node can send and pay for, if any."""
    for wait_s in _WAITS_S:
        with contextlib.suppress(ValueError):
            if is_affordable(heartbeat_for(node, wait_s, weakest_report(node, wait_s))):
                return wait_s
    return None


def wait_kept_by(node: SiteNode, beat: Heartbeat, asked_s: float | None) -> float | None:
    """The wait that was asked for, or else the shortest usual one for which a heartbeat is enough.

    A kept table may have been made for a longer wait than the network file now asks for.
    """
    period = beat.slots + int(node.hardware.busy_slots[beat.choice])
    for wait_s in (asked_s,) if asked_s else _WAITS_S:
        if _silences_a_year(node, wait_s, period, beat.choice, beat.choice) <= 2 * _A_YEAR:
            return wait_s
    return None


def _wait_slots(node: SiteNode, silent_after_s: float) -> float:
    return silent_after_s / node.surroundings.slot_s / _SLOWEST_CLOCK


def _silences_a_year(
    node: SiteNode, silent_after_s: float, period: int, choice: int, report_choice: int
) -> float:
    site, count = node.surroundings, int(_wait_slots(node, silent_after_s) // period)
    lost, report_lost = (
        site.gains_db < node.hardware.needed_db[[choice, min(choice, report_choice)], None]
    )
    beat_loss, report_loss = (
        1 - (1 - each.mean()) * (1 - _LEAST_LOSS) for each in (lost, report_lost)
    )
    chance = _all_lost(beat_loss, report_loss, count)
    if site.gains_in_order and chance < 1e-3:  # A deep fade can last for many heartbeats.
        fades = np.flatnonzero(lost)
        for beat in range(1, count):
            fades = fades[lost[(fades + beat * period) % len(lost)]]
        chance = max(chance, len(fades) / len(lost))
    return chance * YEAR_S / (period * site.slot_s)


@functools.lru_cache(maxsize=4096)
def _all_lost(beat_loss: float, report_loss: float, count: int) -> float:
    """Spells of so many periods with nothing heard, a period, at the worst rate of reports.

    The chance of a spell falls as e^(−θ·count), where θ solves E[loss · e^(θ·gap)] = 1 over the
    gap to the next packet.
    """
    rates = _REPORT_RATES[:, None]
    thetas = np.linspace(0, -math.log(beat_loss), 200)[1:]
    growth = np.where(thetas == rates, 1e-9, thetas - rates)
    means = report_loss * rates * np.expm1(growth) / growth + beat_loss * np.exp(growth)
    theta = np.append(0, thetas)[np.count_nonzero(means <= 1, axis=1)]
    packets = _REPORT_RATES / -np.expm1(-_REPORT_RATES)
    return float((packets * np.exp(-theta * count)).max())
