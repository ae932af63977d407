"""Small made-up logs with real events in them, and the networks that name them."""

import numpy as np
import tomli_w

START = np.datetime64("2025-03-01T00:00")
SLOT_S, A_DAY = 600, 144
STORE = {"capacitance_f": 3, "min_v": 2.2, "restart_v": 2.4, "max_v": 4.5}


def time_of(row):
    return str(START + np.timedelta64(int(row) * SLOT_S, "s"))


def stream(seed, days=20, floods=5, nodes=2, height=120):
    """Noise of 5 counts by node and row, and the first row of each flood.

    A flood rises for an hour and recedes for a day.
    """
    rng, rows = np.random.default_rng(seed), np.arange(days * A_DAY)
    firsts = (len(rows) * (np.arange(floods) + rng.uniform(0.3, 0.6, floods)) / floods).astype(int)
    since = (rows - firsts[:, None]).clip(min=0)
    shapes = np.minimum(since / 6, 1) * np.exp(-since / 60)
    water = height * rng.uniform(0.7, 1.5, floods) @ shapes
    return np.rint(500 + water + rng.normal(0, 5, (nodes, len(rows)))), firsts


def write_site(folder, samples, firsts=None, network=None, sensor=None, hours=3, **defaults):
    """A row that is NaN for all nodes is left out. Each of `firsts` is listed for `hours`."""
    folder.mkdir(exist_ok=True)
    names = [f"n{number}" for number in range(len(samples))]
    lines = [
        ",".join([time_of(row), *("" if np.isnan(each) else f"{each:.0f}" for each in values)])
        for row, values in enumerate(samples.T)
        if np.isfinite(values).any()
    ]
    (folder / "log.csv").write_text("\n".join([",".join(["time", *names]), *lines]))
    conditions = {"link": "packet", "slot_s": SLOT_S, "false_alarms_per_day": 0.3}
    if firsts is not None:
        listed = (f"{time_of(first)},{time_of(first + 6 * hours)}" for first in firsts)
        (folder / "events.csv").write_text("\n".join(["start,end", *listed]))
        conditions["events"] = {"file": "events.csv"}
    usual = {
        "storage": STORE,
        "harvest": {"mean_j": 0.05},
        "radio": {"preset": "nrf52840", "overhead_j": 0.01},
        "channel": {"path_loss_db": 80},
    }
    nodes = [
        {"name": n, "sensor": {"file": "log.csv", "column": n} | (sensor or {})} for n in names
    ]
    tables = {"network": conditions | (network or {}), "defaults": usual | defaults, "node": nodes}
    (folder / "network.toml").write_text(tomli_w.dumps(tables))
    return folder / "network.toml"
