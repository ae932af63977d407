"""What each LoRaWAN region allows a node, whatever its radio.

The rows are those of Semtech's LoRaMac-node, in the file of src/mac/region/ that is named beside
each. Where a network may lift a limit, the row has the limit that a device starts with.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

RegionName = Literal["EU868", "US915", "AU915", "AS923"]


class Region(NamedTuple):
    """The limits on an uplink of 125 kHz, and how the receive windows are set."""

    data_rates: Mapping[int, int]
    """LoRaWAN's number for each spreading factor that an uplink may have."""
    max_output_dbm: float
    """At the radio, to the nearest dB. A limit on EIRP is taken with an antenna of 2.15 dBi."""
    dwell_s: float | None
    """The longest that one packet may last."""
    duty_cycle: float | None
    channels: int
    """How many frequencies every network there listens on."""
    downlink_hz: float = 125e3
    rx2_spreading_factor: int = 12
    """Of the second receive window, unless the server sets another."""


_FROM_SF12 = {12: 0, 11: 1, 10: 2, 9: 3, 8: 4, 7: 5}
_FROM_SF10 = {10: 0, 9: 1, 8: 2, 7: 3}

REGIONS: Mapping[RegionName, Region] = {
    # RegionEU868.h: 16 dBm EIRP, and three default channels in a band of 1%.
    "EU868": Region(_FROM_SF12, max_output_dbm=14, dwell_s=None, duty_cycle=0.01, channels=3),
    # RegionUS915.h. The dwell time and the 8 channels are those of The Things Network's frequency
    # plan US_902_928_FSB_2.yml.
    "US915": Region(
        _FROM_SF10, max_output_dbm=30, dwell_s=0.4, duty_cycle=None, channels=8, downlink_hz=500e3
    ),
    # RegionAU915.h: 30 dBm EIRP. The 8 channels are those of AU_915_928_FSB_2.yml.
    "AU915": Region(
        _FROM_SF12, max_output_dbm=28, dwell_s=0.4, duty_cycle=None, channels=8, downlink_hz=500e3
    ),
    # RegionAS923.h: 16 dBm EIRP, and two default channels in a band of 1%, which not every country
    # asks for.
    "AS923": Region(
        _FROM_SF12,
        max_output_dbm=14,
        dwell_s=0.4,
        duty_cycle=0.01,
        channels=2,
        rx2_spreading_factor=10,
    ),
}

ANY_REGION = Region({}, max_output_dbm=14, dwell_s=0.4, duty_cycle=0.01, channels=3)
"""For a radio that names no region: the tightest limits of them all, and the longest windows."""
