"""The measured files of a network."""

from typing import TYPE_CHECKING

from ehwsn_deploy import traces
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.network import MeasuredChannel, MeasuredHarvest, Network

if TYPE_CHECKING:
    from ehwsn_deploy.traces import ChannelLog


class Measurements:
    """Reads on demand, and gathers what the reader has to say about each file in `notes`."""

    def __init__(self, network: Network) -> None:
        self._folder, self._slot_s = network.path.parent, network.conditions.slot_s
        self.notes: dict[str, None] = {}
        # Only the latest of each: neighbouring nodes share files, and a fleet's may be large.
        self._harvest: tuple[MeasuredHarvest, Floats] | None = None
        self._channel: tuple[MeasuredChannel, ChannelLog] | None = None

    def harvest_j(self, source: MeasuredHarvest) -> Floats:
        """The energy of each slot."""
        if self._harvest is None or self._harvest[0] != source:
            log = traces.load_harvest(source, self._folder, self._slot_s)
            self.notes |= dict.fromkeys(log.notes + log.warnings)
            self._harvest = source, log.energy_j
        return self._harvest[1]

    def channel(self, source: MeasuredChannel) -> "ChannelLog":
        if self._channel is None or self._channel[0] != source:
            log = traces.load_channel(source, self._folder)
            self.notes |= dict.fromkeys(log.notes + log.warnings)
            self._channel = source, log
        return self._channel[1]
