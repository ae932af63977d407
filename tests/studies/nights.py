"""Two nodes whose store sleep alone drains, under a sun that is on or off."""

import tomli_w

FULL_V, OFF_V, IDLE_W, SLOT_S = 3.6, 2.4, 1e-4, 600
RECORD_H, DAWN_H, DUSK_H = 24, 6, 14
NIGHT_H = RECORD_H - DUSK_H + DAWN_H
"""The night spans the record's end, so the first pass from a full store sees only part of it."""

# Reports cost next to nothing, so that sleep alone drains the store.
LINKS = {
    "analog": (
        {"energy_unit_j": 0.03},
        {
            "false_alarm": 0.1,
            "noise_power_dbm": -100,
            "radio": {"preset": "cc2420", "airtime_s": 1e-3},
        },
    ),
    "packet": (
        {"link": "packet", "false_alarms_per_day": 0.1},
        {"radio": {"preset": "nrf52840"}},
    ),
}


def write_nights(link, capacitance_f, folder):
    times_s = range(0, RECORD_H * 3600, SLOT_S)
    rows = [f"{time_s},{int(DAWN_H <= time_s / 3600 < DUSK_H)}" for time_s in times_s]
    (folder / "sun.csv").write_text("\n".join(["time_s,sun", *rows]))
    network, radio = LINKS[link]
    defaults = radio | {
        "offset_counts": 500,
        "signal_counts": 45,
        "noise_counts": 15,
        "idle_power_w": IDLE_W,
        "storage": {"capacitance_f": capacitance_f, "min_v": OFF_V, "max_v": FULL_V},
        "harvest": {"file": "sun.csv", "column": "sun", "watts_per_value": 20 * IDLE_W},
        "channel": {"path_loss_db": 80, "levels": 1},
    }
    nodes = [{"name": "one"}, {"name": "two"}]
    tables = {"network": network | {"slot_s": SLOT_S}, "defaults": defaults, "node": nodes}
    (folder / "network.toml").write_text(tomli_w.dumps(tables))
    return folder / "network.toml"
