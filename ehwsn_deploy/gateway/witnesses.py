"""The nodes that have seen a zone's incident, and what their readings say of it.

A node whose table sends no readings is never among them. Times are those of the `Timers`.
"""

from collections.abc import Container, Iterable, Iterator, Mapping

from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.gateway.readings import Readings
from ehwsn_deploy.gateway.rise import Rise
from ehwsn_deploy.gateway.sensor_watch import SensorWatch
from ehwsn_deploy.gateway.times import WEEK


class Witnesses:
    """It keeps their names in `names`, which may hold saved ones. Each keeps its own `Rise`.

    A name that has no `Rise` is of a node that a new policy has taken out of the zone, or changed.
    """

    def __init__(self, names: list[str], sensors: Mapping[str, SensorWatch]) -> None:
        self.names, self._sensors = names, sensors
        for name in sensors.keys() - names:
            sensors[name].state.rise = None

    def add(self, name: str, now: int) -> None:
        sensor = self._sensors[name]
        height = sensor.readings.state.height
        if sensor.state.rise or height is None:
            return
        level = sensor.readings.level_before(height)
        sensor.state.rise = rise = Rise(
            since=now,
            level=level,
            peak=height,
            latest=height,
            heard_at=now,
            high_at=now,
            trough=height,
            plateau=height,
            rose_at=now,
        )
        rise.is_high = height > rise.back_at(sensor.readings)
        if name not in self.names:
            self.names.append(name)

    def note_alarm(self) -> None:
        for _, rise, _ in self._rises():
            rise.trough = rise.latest

    def stays_beyond_limit(self, names: Container[str]) -> bool:
        """Whether one of these nodes was beyond its limit already in its packet before."""
        return any(rise.stays_beyond_limit for name, rise, _ in self._rises() if name in names)

    def unchanged(self, names: Iterable[str]) -> list[Rise]:
        """The rises of these nodes if each may be where it was at the last alarm, and else none."""
        rises = {name: rise for name, rise, own in self._rises() if rise.may_be_unchanged(own)}
        return [rises[name] for name in names] if rises.keys() >= set(names) else []

    def release(self) -> None:
        for name, _, _ in list(self._rises()):
            self._sensors[name].state.rise = None
        self.names.clear()

    def are_back(self, heard_since: int) -> bool:
        """Each has come back, one has been heard lately, and together they are low.

        The last is for a rise so small that noise takes each node back now and then.
        """
        rises = list(self._rises())
        return not self.names or (
            len(rises) == len(self.names)
            and not any(rise.is_high for _, rise, _ in rises)
            and any(rise.heard_at > heard_since for _, rise, _ in rises)
            and sum((rise.latest - rise.back_at(own)) / own.noise for _, rise, own in rises) <= 0
        )

    def high(self) -> list[str]:
        """Those that have not been seen to come back."""
        return sorted(name for name, rise, _ in self._rises() if rise.is_high)

    def is_one_staying_high(self, heard_since: int) -> bool:
        """Whether one has lately been clearly high, or was high when its sensor failed."""
        return any(
            (rise.heard_at > heard_since and rise.is_clearly_high(readings))
            or (rise.is_high and self._sensors[name].is_faulty)
            for name, rise, readings in self._rises()
        )

    def unverified(self, now: int) -> list[str]:
        """Those of which no reading to trust is to be expected any more."""
        known = {
            name
            for name, rise, _ in self._rises()
            if not rise.is_high or now - rise.heard_at < WEEK
        }
        return sorted(set(self.names) - known)

    def have_settled(self, now: int) -> bool:
        """Whether each that is still high has been steady for a week, or else is unverified."""
        waited_for = [
            (rise, readings)
            for _, rise, readings in self._rises()
            if rise.is_high and now - rise.heard_at < WEEK
        ]
        if not waited_for:
            rises = [rise for _, rise, _ in self._rises()]
            return bool(self.unverified(now)) or all(now - rise.since >= WEEK for rise in rises)
        return all(
            now - rise.since >= WEEK
            and rise.latest < readings.limit
            and readings.is_steady(rise.latest, rise.latest - rise.level)
            for rise, readings in waited_for
        )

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

    def _rises(self) -> Iterator[tuple[str, Rise, Readings]]:
        for name in self.names:
            if (sensor := self._sensors.get(name)) and sensor.state.rise:
                yield name, sensor.state.rise, sensor.readings
