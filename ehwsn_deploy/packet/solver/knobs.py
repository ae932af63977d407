"""The few numbers from which the tables of a zone are drafted.

They are relative to each kind of node's own energy, link and sensor, so one set serves a whole
zone, and the search starts alike at every site.
"""

from typing import NamedTuple

_LEARNER_RANGES = (-8, 8), (1, 8), (-4, 3)
_FLOOR_STEP = 0.75
"""About an octave. A finer one changes P_D only by where it puts whole scores."""


class Knobs(NamedTuple):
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
    """The highest grade, as a share of the way to a sample that raises an alarm by itself."""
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
    level_shift: float = -1.0
    """Beside the shift at which a node's level takes about an event's length to follow."""
    spread_shift: float = 4.0
    floor: float = 0.0
    """A factor on the spread's floor."""
    own_scale: bool = True
    """If not, spends and the lowest grade are those of a node with free energy."""

    def learning_by(self, level_shift: float, spread_shift: float, floor: float) -> "Knobs":
        return self._replace(level_shift=level_shift, spread_shift=spread_shift, floor=floor)

    def thriftier(self, less: float) -> "Knobs":
        """With a smaller spend in every band, and grades to suit it."""
        return self._replace(low=self.low - less, high=self.high - less, first=self.first - less)

    def near_learners(self) -> list["Knobs"]:
        """One step away in how the nodes learn."""
        level, spread, floor = self.level_shift, self.spread_shift, self.floor
        near = [(level + step, spread, floor) for step in (-1, 1)]
        near += [(level, spread + step, floor) for step in (-1, 1)]
        near += [(level, spread, floor + step) for step in (-_FLOOR_STEP, _FLOOR_STEP)]
        return [
            self.learning_by(*each)
            for each in near
            if all(
                low <= own <= high for own, (low, high) in zip(each, _LEARNER_RANGES, strict=True)
            )
        ]


class Range(NamedTuple):
    """Where the search looks for a knob."""

    spread: float
    """The standard deviation of the first tries."""
    lowest: float
    highest: float


RANGES = {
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
}

SPENDING = ("low", "high", "full", "trickle", "reserve")
GRADING = ("first", "last")
RADIO = ("focus", "brevity")
WEIGHING = ("lift", "bend")

LEARNERS = [
    (level_shift, spread_shift, floor)
    for level_shift in (-3, -2, -1, 0, 1)
    for spread_shift, floor in ((1, 1), (2, 0), (2, 1.5), (4, -1.5), (4, 0.5), (6, -1.5), (6, 1.5))
]
"""Gusts want a quick spread on a high floor, and counts a slow one. No climb leads from one to the
other, so a search along a log first tries all of these."""
