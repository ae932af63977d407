"""The network file: what users write."""

from ehwsn_deploy.network.keys import MeasuredChannel, MeasuredHarvest, NodeKeys
from ehwsn_deploy.network.loading import Network, json_schema, load_network

__all__ = [
    "MeasuredChannel",
    "MeasuredHarvest",
    "Network",
    "NodeKeys",
    "json_schema",
    "load_network",
]
