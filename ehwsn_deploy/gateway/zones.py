"""One zone: its nodes' sensors, its score and its incidents."""

from collections.abc import Callable, Mapping

from ehwsn_deploy.gateway.alarms import Alarm, Evidence, ZoneScore, highest_score
from ehwsn_deploy.gateway.chatter import ZoneActivity
from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.gateway.incidents import Incidents
from ehwsn_deploy.gateway.intake import Report
from ehwsn_deploy.gateway.sensor_watch import SensorWatch
from ehwsn_deploy.gateway.state import NodeState, ZoneState
from ehwsn_deploy.gateway.status import ZoneStatus
from ehwsn_deploy.gateway.timers import Timers
from ehwsn_deploy.policy import PacketPolicy, Zone


class ZoneWatch:
    """Drills are scored apart, so that they neither add to a real event nor hide one."""

    def __init__(
        self,
        policy: PacketPolicy,
        zone: Zone,
        timers: Timers,
        next_number: Callable[[], int],
        saved: ZoneState,
        saved_nodes: Mapping[str, NodeState],
    ) -> None:
        nodes = [node for node in policy.nodes if node.zone == zone.name]
        names, hold_off_s = {node.name for node in nodes}, policy.hold_off_s(zone)
        self.threshold, self.highest_score = zone.threshold, highest_score(policy, zone, nodes)
        self.alarms = 0
        self._activity = ZoneActivity(saved.activity, names)
        self.sensors = {
            node.name: SensorWatch(
                policy, node, self._activity, timers, saved_nodes.get(node.name, NodeState()).sensor
            )
            for node in nodes
        }
        self._score = ZoneScore(policy, zone, names, saved.score)
        self._drill_score = ZoneScore(policy, zone, names, saved.drill_score)
        self._incidents = Incidents(
            zone.name, hold_off_s, self.sensors, timers, next_number, saved.incident
        )
        self._drills = Incidents(zone.name, hold_off_s, None, timers, next_number, saved.drill)

    def hear(self, report: Report, weight: int) -> list[Event]:
        """Take a report of a known table."""
        if report.drill:
            alarms = self._drill_score.add(Evidence(report.time, report.node, weight))
            return self._tell(alarms, report, self._drills)
        sensor, incidents = self.sensors[report.node], self._incidents
        events = sensor.hear(report)
        if incidents.state.alarms:
            incidents.follow(report, sensor)
        if not sensor.is_muted:
            if alarms := self._score.add(Evidence(report.time, report.node, weight)):
                events += self._tell(alarms, report, incidents)
        elif events:  # It may have been muted just now.
            self._score.forget_node(report.node)
        if incidents.state.alarms:
            events += incidents.review((report.node,), report.date)
        return events

    def forget_after(self, time: int) -> None:
        self._score.forget_after(time)
        self._drill_score.forget_after(time)

    def status(self) -> ZoneStatus:
        incident, is_drill = self._incidents.state, bool(self._drills.state.alarms)
        number = incident.number if incident.alarms else None
        return ZoneStatus(number is not None, is_drill, number, self.highest_score < self.threshold)

    def state(self) -> ZoneState:
        return ZoneState(
            score=self._score.state(),
            incident=self._incidents.state,
            drill_score=self._drill_score.state(),
            drill=self._drills.state,
            activity=self._activity.state,
        )

    def _tell(self, alarms: list[Alarm], report: Report, incidents: Incidents) -> list[Event]:
        self.alarms += len(alarms)
        return [told for alarm in alarms for told in incidents.tell(alarm, report)]
