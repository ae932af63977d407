"""Read measurement files as people have them, and resample them to slots.

A file passes through `text` (bytes to lines), `layout` (separator and header), `table` (chosen
columns, a block at a time), `series` (values and times) and `timeline` (how long each reading
holds). `harvest`, `channel` and `inspection` start from there, and `slotfile` from `table`.
"""

from typing import TYPE_CHECKING

from ehwsn_deploy.lazy import exporter

if TYPE_CHECKING:
    from ehwsn_deploy.traces.channel import ChannelLog, load_channel
    from ehwsn_deploy.traces.harvest import load_harvest
else:  # A network without measured files does not pay for the reader.
    __getattr__ = exporter(
        __name__, {"channel": "ChannelLog load_channel", "harvest": "load_harvest"}
    )

__all__ = ["ChannelLog", "load_channel", "load_harvest"]
