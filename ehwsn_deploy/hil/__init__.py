"""Hardware in the loop: check a node's firmware against the Python reference over a serial link.

pytest loads this package with the plug-in in every project, so names are imported on first use.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ehwsn_deploy.hil.link import identify
    from ehwsn_deploy.hil.node import HilNode
    from ehwsn_deploy.hil.protocol import Identity
    from ehwsn_deploy.hil.results import HilResult
    from ehwsn_deploy.hil.runner import run_hil

__all__ = ["HilNode", "HilResult", "Identity", "identify", "run_hil"]

_HOMES = {
    "HilNode": "node",
    "HilResult": "results",
    "Identity": "protocol",
    "identify": "link",
    "run_hil": "runner",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
