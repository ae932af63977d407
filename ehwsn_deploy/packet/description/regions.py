"""What each LoRaWAN region allows a node, whatever its radio.

The rows are those of Semtech's LoRaMac-node, in the file of src/mac/region/ that is named beside
each. Where a network may lift a limit, the row has the limit that a device starts with.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

RegionName = Literal["EU868", "US915", "AU915", "AS923"]

BUSY_S = 6.3
"""From the end of an uplink to the end of its second receive window, in any region.

The Things Stack opens the windows after 5 and 6 s (lorawan-stack, issue 277), and an empty one
lasts 0.26 s at SF12.
"""


class Region(NamedTuple):
    """The limits on an uplink of 125 kHz."""

    data_rates: Mapping[int, int]
    """LoRaWAN's number for each spreading factor."""
    max_output_dbm: float
    """At the radio, to the nearest dB. A limit on EIRP is taken with an antenna of 2.15 dBi."""
    dwell_s: float | None
    """The longest that one packet may last."""
    duty_cycle: float | None
    channels: int
    """How many frequencies every network there listens on."""


_FROM_SF12 = {12: 0, 11: 1, 10: 2, 9: 3, 8: 4, 7: 5}
_FROM_SF10 = {10: 0, 9: 1, 8: 2, 7: 3}

REGIONS: Mapping[RegionName, Region] = {
    # RegionEU868.h: 16 dBm EIRP, and three default channels in a band of 1%.
    "EU868": Region(_FROM_SF12, max_output_dbm=14, dwell_s=None, duty_cycle=0.01, channels=3),
    # RegionUS915.h. The dwell time and the 8 channels are those of The Things Network's frequency
    # plan US_902_928_FSB_2.yml.
    "US915": Region(_FROM_SF10, max_output_dbm=30, dwell_s=0.4, duty_cycle=None, channels=8),
    # RegionAU915.h: 30 dBm EIRP. The 8 channels are those of AU_915_928_FSB_2.yml.
    "AU915": Region(_FROM_SF12, max_output_dbm=28, dwell_s=0.4, duty_cycle=None, channels=8),
    # RegionAS923.h: 16 dBm EIRP, and two default channels in a band of 1%, which not every country
    # asks for.
    "AS923": Region(_FROM_SF12, max_output_dbm=14, dwell_s=0.4, duty_cycle=0.01, channels=2),
}
