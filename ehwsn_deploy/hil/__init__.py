"""Hardware in the loop: check a node's firmware against the Python reference over a serial link.

pytest loads this package with the plug-in in every project, so names are imported on first use.
"""

from typing import TYPE_CHECKING

from ehwsn_deploy.lazy import exporter

if TYPE_CHECKING:
    from ehwsn_deploy.hil.protocol import Identity
    from ehwsn_deploy.hil.runner import check_board, run_hil
    from ehwsn_deploy.hil.session import identify
else:
    __getattr__ = exporter(
        __name__, {"session": "identify", "protocol": "Identity", "runner": "check_board run_hil"}
    )

__all__ = ["Identity", "check_board", "identify", "run_hil"]
