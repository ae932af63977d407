"""The nodes that have seen a zone's incident, and what their readings say of it.

A node whose table sends no readings is never among them. Times are `Timers.watched`.
"""

from collections.abc import Collection, Iterable, Mapping

from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.gateway.rise import Rise
from ehwsn_deploy.gateway.sensor_watch import SensorWatch
from ehwsn_deploy.gateway.times import WEEK


class Witnesses:
    """It keeps their names in `names`, which may hold saved ones. Each keeps its own `Rise`.

    A name that has no `Rise` is of a node that a new policy has taken out of the zone, or changed.
    """

    def __init__(self, names: list[str], sensors: Mapping[str, SensorWatch]) -> None:
        self._names, self._sensors = names, sensors
        for name in sensors.keys() - names:
            sensors[name].state.rise = None
        rises = {name: sensors[name].state.rise for name in names if name in sensors}
        self._rises = {name: rise for name, rise in rises.items() if rise}

    def add(self, sensor: SensorWatch, now: int) -> Rise | None:
        """The node's new `Rise`. None if it is a witness already, or has sent no reading."""
        height = sensor.readings.state.height
        if sensor.state.rise or height is None:
            return None
        if sensor.name not in self._names:
            self._names.append(sensor.name)
        sensor.state.rise = self._rises[sensor.name] = Rise.begin(height, now, sensor.readings)
        return sensor.state.rise

    def note_alarm(self) -> None:
        for rise in self._rises.values():
            rise.trough = rise.latest

    def release(self) -> None:
        for name in self._rises:
            self._sensors[name].state.rise = None
        self._rises.clear()
        self._names.clear()

    def are_back(self, heard_since: int) -> bool:
        """Each has come back, one has been heard lately, and together they are low.

        The last is for a rise so small that noise takes each node back now and then.
        """
        rises = self._rises.values()
        return not self._names or (
            len(rises) == len(self._names)
            and not any(rise.is_high for rise in rises)
            and any(rise.heard_at > heard_since for rise in rises)
            and sum(rise.excess for rise in rises) <= 0
        )

    def high(self) -> list[str]:
        """Those that have not been seen to come back."""
        return sorted(name for name, rise in self._rises.items() if rise.is_high)

    def stays_high(self, name: str, heard_since: int) -> bool:
        """Whether this node has lately been clearly high, or was high when its sensor failed."""
        rise = self._rises.get(name)
        if not (rise and rise.is_high):
            return False
        is_recent = rise.heard_at > heard_since
        return (is_recent and rise.is_clearly_high) or self._sensors[name].is_faulty

    def stays_beyond_limit(self, names: Iterable[str]) -> bool:
        """Whether one of these nodes was beyond its limit already in its packet before."""
        return any(self._rises[name].stays_beyond_limit for name in self._rises.keys() & names)

    def unchanged_since(self, names: Collection[str]) -> int | None:
        """When these nodes rose, if each of them may still be where it was at the last alarm."""
        for name in names:
            rise = self._rises.get(name)
            if not (rise and rise.may_be_unchanged(self._sensors[name].readings)):
                return None
        return min((self._rises[name].since for name in names), default=None)

    def unverified(self, now: int) -> list[str]:
        """Those of which no reading to trust is to be expected any more."""
        lost = (name for name in self.high() if now - self._rises[name].heard_at >= WEEK)
        return sorted({*lost, *(self._names - self._rises.keys())})

    def have_settled(self, now: int) -> bool:
        """Whether each that is still high has been steady for a week, or else is unverified."""
        unverified = self.unverified(now)
        if waited_for := set(self.high()).difference(unverified):
            return all(self._has_settled(name, now) for name in waited_for)
        return bool(unverified) or all(now - rise.since >= WEEK for rise in self._rises.values())

    def accept_levels(self, names: Iterable[str], date: int) -> list[Event]:
        return [told for name in names for told in self._sensors[name].accept_level(date)]

    def readings_of(self, names: Iterable[str]) -> dict[str, dict[str, object]]:
        """The keys `readings` and `units` of an event."""
        known = {name: self._sensors[name].readings for name in names if name in self._sensors}
        values: dict[str, object] = {
            name: own.value for name, own in known.items() if own.state.height is not None
        }
        units: dict[str, object] = {name: known[name].unit for name in values if known[name].unit}
        return {"readings": values, "units": units}

    def _has_settled(self, name: str, now: int) -> bool:
        rise, readings = self._rises[name], self._sensors[name].readings
        is_allowed = now - rise.since >= WEEK and rise.latest < readings.limit
        return is_allowed and readings.is_steady(rise.latest, rise.latest - rise.level)
