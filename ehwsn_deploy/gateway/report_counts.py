"""How far a node's reports exceed what its policy expects.

Each report adds one to a count, which drains several times as fast as the policy expects reports.
Rare grades have counts of their own, because a faulty sensor that is short of energy or airtime
sends few reports, but all of them strong.
"""

import itertools

import msgspec

from ehwsn_deploy.gateway.times import DAY, HOUR, MINUTE, SECOND
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.policy.payload import Payload

FULL = 20.0
"""More than a burst after a jump of the reading, and less than a day's fair use at SF12."""
BUSY = 3.5
"""One short event does not bring a count above this."""
_MARGIN = 4
"""Times the expected reports. Real sensors are up to three times as busy for hours."""
_WILD_A_DAY = 2
"""Reports of any grade that are allowed beside those, since no model has all the wild values."""
_BANDS = (0.03, 0.003, 0.0003)
"""Grades are parted where the share of quiet slots that reach them falls below these."""
_CALM_GAPS, _SHORTEST_CALM, _LONGEST_CALM = 4, HOUR, DAY
"""A spell has ended after a pause of so many of its longest gaps, within these limits."""


class Count(msgspec.Struct, array_like=True):
    """The excess of reports in one band of grades."""

    level: float = 0
    last: int = 0
    since: int = 0
    """When the present spell began."""
    calm: float = _SHORTEST_CALM
    """A pause of this length ends the spell."""

    def add(self, time: int, drain: float, fastest: float) -> None:
        """The level rises by at most one in `fastest`, so that no short burst fills it."""
        gap, self.last = float(abs(time - self.last)), time
        level = self.level - drain * gap
        if level <= 0.0:
            level, self.since, self.calm = 0.0, time, _SHORTEST_CALM
        elif gap > self.calm:
            level, self.since = min(level, FULL / 2), time
        if level > FULL / 3 and _CALM_GAPS * gap > self.calm:  # Not the calm after one event.
            self.calm = min(_CALM_GAPS * gap, _LONGEST_CALM)
        highest = self.level + gap / fastest
        level = level + 1.0 if level + 1.0 < highest else highest
        self.level = level if level < FULL else FULL


class ReportCounts:
    """The counts of one node. It keeps them in `by_band`, which may hold saved ones."""

    def __init__(
        self, policy: PacketPolicy, node: PacketNodePolicy, by_band: dict[int, Count]
    ) -> None:
        # A count then takes 20 minutes to fill, and five windows.
        self._fastest = max(float(MINUTE), policy.zone(node.zone).window_s * SECOND / 4)
        shares = node.quiet_shares
        bands: dict[int, tuple[Count, float]] = {}
        by_grade = [(Count(), 0.0)]
        for share in list(itertools.accumulate(reversed(shares[1:])))[::-1]:
            # Real events add their reports, in `prior_h1` of the slots.
            a_slot = _MARGIN * share + 2 * policy.prior_h1
            drain = a_slot / (policy.slot_s * SECOND) + _WILD_A_DAY / DAY
            band = sum(share < edge for edge in _BANDS)
            by_grade.append(bands.setdefault(band, (by_band.setdefault(band, Count()), drain)))

        def of_like_weight(weight: int) -> tuple[Count, float]:
            grades = range(1, len(by_grade))
            return by_grade[min(grades, key=lambda grade: abs(node.weights[grade] - weight))]

        earlier = {t.tag: list(map(of_like_weight, t.weights)) for t in node.earlier_tables or ()}
        self._by_tag = earlier | {node.tag: by_grade}

    def add(self, payload: Payload, time: int) -> Count:
        """Count a report of a known table, and give the count that it went to."""
        count, drain = self._by_tag[payload.tag][payload.grade]
        count.add(time, drain, self._fastest)
        return count
