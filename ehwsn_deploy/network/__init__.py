"""What both links make of a network file: the shared keys, and the measurements that they name."""

from ehwsn_deploy.network.checked import Network
from ehwsn_deploy.network.keys import MeasuredChannel, MeasuredHarvest, NodeKeys

__all__ = ["MeasuredChannel", "MeasuredHarvest", "Network", "NodeKeys"]
