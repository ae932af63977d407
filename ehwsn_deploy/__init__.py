"""Transmit-energy tables for energy-harvesting sensor nodes.

The names below are the whole public API; every module is private. Each is imported on first use,
because the command line and pytest load this package and should start quickly.
"""

from typing import TYPE_CHECKING

from ehwsn_deploy.lazy import exporter as _exporter
from ehwsn_deploy.version import __version__ as __version__

if TYPE_CHECKING:
    from ehwsn_deploy.analog.simulation.against_foresight import replay_harvest
    from ehwsn_deploy.analog.simulation.fusion import FusionCentre, Threshold
    from ehwsn_deploy.boards import build, emulate
    from ehwsn_deploy.codegen import generate
    from ehwsn_deploy.deploy import flash
    from ehwsn_deploy.errors import CheckError, EhwsnError, InputError, SetupError
    from ehwsn_deploy.gateway import Gateway
    from ehwsn_deploy.hil import identify, run_hil
    from ehwsn_deploy.hil.connected_node import HilNode
    from ehwsn_deploy.links import solve_network
    from ehwsn_deploy.policy import (
        NodePolicy,
        PacketNodePolicy,
        PacketPolicy,
        Policy,
        load_policy,
        save_policy,
    )
    from ehwsn_deploy.reference import PacketReference, PacketState, ReferenceNode
    from ehwsn_deploy.studies import backtest, simulate, size, sweep
else:
    __getattr__ = _exporter(
        __name__,
        {
            "analog.simulation.against_foresight": "replay_harvest",
            "analog.simulation.fusion": "FusionCentre Threshold",
            "boards": "build emulate",
            "codegen": "generate",
            "deploy": "flash",
            "errors": "CheckError EhwsnError InputError SetupError",
            "gateway": "Gateway",
            "hil": "identify run_hil",
            "hil.connected_node": "HilNode",
            "links": "solve_network",
            "policy": "NodePolicy PacketNodePolicy PacketPolicy Policy load_policy save_policy",
            "reference": "PacketReference PacketState ReferenceNode",
            "studies": "backtest simulate size sweep",
        },
    )

__all__ = [
    "CheckError",
    "EhwsnError",
    "FusionCentre",
    "Gateway",
    "HilNode",
    "InputError",
    "NodePolicy",
    "PacketNodePolicy",
    "PacketPolicy",
    "PacketReference",
    "PacketState",
    "Policy",
    "ReferenceNode",
    "SetupError",
    "Threshold",
    "backtest",
    "build",
    "emulate",
    "flash",
    "generate",
    "identify",
    "load_policy",
    "replay_harvest",
    "run_hil",
    "save_policy",
    "simulate",
    "size",
    "solve_network",
    "sweep",
]
