"""Read measurement files as people have them, and resample them to slots.

A `source` says what to read, and each step builds on the one before:

1. `decoding` and `formats` open a file of any kind as a `table` of text `fields`.
2. `file_rows` takes the chosen values and `times` from one file, and `series` joins the files.
3. `readings` puts them in order of time and finds the gaps. `labels` checks that the rows are of
   one sensor, and `doubts` looks for other misreads.
4. `harvest_log` (by way of `power`), `channel_log`, `sensor_log` and `inspection` use those.

`event_log` reads a list of real events, and `slotfile` reads and writes our own traces.
"""

from typing import TYPE_CHECKING

from ehwsn_deploy.lazy import exporter

if TYPE_CHECKING:
    from ehwsn_deploy.traces.channel_log import ChannelLog, load_channel
    from ehwsn_deploy.traces.event_log import Event, EventLog, load_events
    from ehwsn_deploy.traces.harvest_log import HarvestLog, load_harvest
    from ehwsn_deploy.traces.sensor_log import SensorLog, load_sensor
else:  # A network without measured files does not pay for the reader.
    __getattr__ = exporter(
        __name__,
        {
            "channel_log": "ChannelLog load_channel",
            "event_log": "Event EventLog load_events",
            "harvest_log": "HarvestLog load_harvest",
            "sensor_log": "SensorLog load_sensor",
        },
    )

__all__ = [
    "ChannelLog",
    "Event",
    "EventLog",
    "HarvestLog",
    "SensorLog",
    "load_channel",
    "load_events",
    "load_harvest",
    "load_sensor",
]
