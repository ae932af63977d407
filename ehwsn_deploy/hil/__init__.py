"""Hardware in the loop: check a node's firmware against the Python reference over a serial link.

pytest loads this package with the plug-in in every project, so names are imported on first use.
"""

from typing import TYPE_CHECKING

from ehwsn_deploy.lazy import exporter

if TYPE_CHECKING:
    from ehwsn_deploy.hil.link import identify
    from ehwsn_deploy.hil.protocol import Identity
    from ehwsn_deploy.hil.runner import run_hil
else:
    __getattr__ = exporter(
        __name__, {"link": "identify", "protocol": "Identity", "runner": "run_hil"}
    )

__all__ = ["Identity", "identify", "run_hil"]
