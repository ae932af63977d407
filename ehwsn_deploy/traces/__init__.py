"""Read measurement files as people have them, and resample them to slots.

`formats` opens a file of any kind as a `table` of text cells. `series` reads a column's values and
`times`, and `readings` puts them in order and gathers the `doubts`. `harvest_log`, `channel_log`
and `inspection` start from there. `slotfile` reads and writes our own traces.
"""

from typing import TYPE_CHECKING

from ehwsn_deploy.lazy import exporter

if TYPE_CHECKING:
    from ehwsn_deploy.traces.channel_log import ChannelLog, load_channel
    from ehwsn_deploy.traces.harvest_log import HarvestLog, load_harvest
else:  # A network without measured files does not pay for the reader.
    __getattr__ = exporter(
        __name__,
        {"channel_log": "ChannelLog load_channel", "harvest_log": "HarvestLog load_harvest"},
    )

__all__ = ["ChannelLog", "HarvestLog", "load_channel", "load_harvest"]
