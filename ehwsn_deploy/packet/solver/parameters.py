"""The few numbers from which the tables of a zone are drafted.

They are relative to each kind of node's own energy, link and sensor, so one set serves a whole
zone, and the search starts alike at every site.
"""

from typing import NamedTuple


class Parameters(NamedTuple):
    """The defaults are where a search starts. Factors are given by their natural logarithms."""

    low: float = -0.7
    """The spend just above the reserve, as a factor on what the node could spend steadily."""
    high: float = 0.0
    """Likewise, just below a full store."""
    full: float = 0.5
    """A further factor for a full store."""
    trickle: float = -3.0
    """A factor on `low`, for the reserve."""
    reserve: float = 0.1
    """The least share of the store that is the reserve. The limit on outages may raise it."""
    first: float = 0.7
    """A factor on the share of quiet samples that a steady spend pays for: the lowest grade."""
    last: float = 1.0
    """Where the finely spaced grades end, as a share of the way to a sample that is rare enough
    to raise an alarm by itself."""
    focus: float = 0.0
    """A factor on how quickly stronger samples get stronger radio levels."""
    brevity: float = 0.0
    """A radio level's cost is multiplied by its airtime to this power."""
    level: float = 0.0
    """A simple rule's radio level, counted from the one that delivers most for a joule."""
    lift: float = 0.0
    """A factor on what any packet tells by arriving at all."""
    bend: float = 1.0
    """The power to which the weights are raised. At 0 they are a plain vote."""
    growth: float = 0.2
    """Along a log, the weights are also multiplied by their grades' scores to this power."""
    level_shift: float = 3.0
    quicker_falls: float = 0.0
    """By how much the level's shift is smaller for a sample below the level."""
    spread_shift: float = 4.0
    spread_weight_shift: float = 0.0
    floor: float = 0.0
    """A factor on the spread's floor."""
    window: float = 0.0
    """The gateway's window is 2^this times the event's length."""

    def thriftier(self, less: float) -> "Parameters":
        """With a smaller spend in every band, and grades to suit it."""
        return self._replace(low=self.low - less, high=self.high - less, first=self.first - less)

    def sensing_like(self, other: "Parameters") -> "Parameters":
        """With the other's way to learn, and its window."""
        return self._replace(**{name: getattr(other, name) for name in STEPPED})

    def one_step_away(self, names: tuple[str, ...]) -> list["Parameters"]:
        """Each of these STEPPED parameters one step up and one step down, within its range."""
        return [
            self._replace(**{name: value})
            for name in names
            for step, lowest, highest in [STEPPED[name]]
            for value in (getattr(self, name) - step, getattr(self, name) + step)
            if lowest <= value <= highest
        ]


class Range(NamedTuple):
    """Where the search looks for a parameter."""

    step: float
    """For a smooth parameter, the standard deviation of the first tries."""
    lowest: float
    highest: float


SMOOTH = {
    "low": Range(0.7, -8, 4),
    "high": Range(0.7, -8, 5),
    "full": Range(0.8, 0, 6),
    "trickle": Range(1.5, -10, 0),
    "reserve": Range(0.15, 0, 0.9),
    "first": Range(0.8, -12, 6),
    "last": Range(0.08, 0.2, 1.4),
    "focus": Range(0.4, -2, 1.5),
    "brevity": Range(0.3, -1, 3),
    "level": Range(1.2, -64, 64),
    "lift": Range(0.7, -4, 4),
    "bend": Range(0.15, 0, 2),
    "growth": Range(0.3, 0, 3),
}
STEPPED = {
    "level_shift": Range(1, 0, 8),
    "spread_shift": Range(1, 1, 8),
    "quicker_falls": Range(2, 0, 4),
    "spread_weight_shift": Range(4, 0, 4),
    "floor": Range(0.75, -4, 3),
    "window": Range(1, -6, 0),
}
"""One step in any of these can halve P_D, which would drown the smooth ones in a joint search."""

SPENDING = ("low", "high", "full", "trickle", "reserve")
GRADING = ("first", "last")
RADIO = ("focus", "brevity")
WEIGHING = ("lift", "bend")

LEARNERS = [
    Parameters(level_shift=level, spread_shift=spread, spread_weight_shift=weight, floor=floor)
    for level in (1, 3, 5)
    for spread, weight, floor in ((1, 0, 0.75), (2, 0, 0), (4, 0, -1.5), (5, 0, 0.75), (7, 4, 0.75))
]
"""Gusts want a quick spread on a high floor, counts a slow one, and floods one that hardly counts.
No small step leads from one to another, so a search along a log first tries all of these."""
