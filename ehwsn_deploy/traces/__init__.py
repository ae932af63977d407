"""Read measurement files as people have them, and resample them to slots.

A file passes through `text` (bytes to lines), `layout` (separator and header), `table` (chosen
columns, a block at a time), `series` (values and times) and `timeline` (how long each reading
holds). `harvest`, `channel` and `inspection` start from there, and `slotfile` from `table`.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ehwsn_deploy.traces.channel import ChannelLog, load_channel
    from ehwsn_deploy.traces.harvest import HarvestLog, load_harvest

__all__ = ["ChannelLog", "HarvestLog", "load_channel", "load_harvest"]


def __getattr__(name: str) -> object:
    # On first use, so that `source` and `limits` can be imported without NumPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "channel" if "channel" in name.lower() else "harvest"
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
