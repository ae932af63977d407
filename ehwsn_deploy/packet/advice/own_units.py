"""A node's thresholds in its sensor's own units."""

from ehwsn_deploy.packet.simulation.samples import tails_of
from ehwsn_deploy.packet.simulation.site import Site
from ehwsn_deploy.packet.simulation.timeline import Records, Timeline
from ehwsn_deploy.phrases import rounded
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.policy.packet_table import SCORE_STEPS


class OwnUnits:
    """The log's values, or counts without a log.

    A node that learns has its thresholds in spreads. Those become the rise over its level at the
    spread that it usually has in quiet.
    """

    def __init__(self, policy: PacketPolicy, node: PacketNodePolicy) -> None:
        self._node, sensor = node, node.sensor
        self.unit = sensor.unit or ("counts" if sensor.counts_per_value in (None, 1) else "")
        """Empty for a log whose unit is not given."""
        self._scale_counts = 0.0
        if node.learning:
            site = Site(policy, [node], Timeline(Records.of(policy), policy.slot_s))
            self._scale_counts = tails_of(site.nodes, node.learning).scale_counts

    def value(self, threshold: float) -> float:
        """The rise or fall for a node that learns, and else the reading."""
        node = self._node
        if node.learning:
            return (
                threshold
                / SCORE_STEPS
                * self._scale_counts
                / abs(node.sensor.counts_per_value or 1)
            )
        return node.sensor.value_of(-1 - threshold if node.falling else threshold)

    def number(self, threshold: float) -> str:
        value = self.value(threshold)
        return rounded(value, 3) if self._node.learning else f"{value:.10g}"

    def text(self, threshold: float) -> str:
        return f"{self.number(threshold)} {self.unit or 'in the units of its log'}"

    @staticmethod
    def spreads(threshold: float) -> str:
        return f"{threshold / SCORE_STEPS:.2f}"
