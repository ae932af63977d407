"""Rows become one sensor's record in order of time, or the file is refused with the cause."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces import load_channel, load_sensor
from ehwsn_deploy.traces.inspection import inspect
from ehwsn_deploy.traces.source import ChannelSource, SensorSource, Source

FILES = Path(__file__).parents[1] / "fixtures" / "measurements" / "misread"
ROWS = np.arange(400)
COUNTS = np.rint(100 + 40 * np.sin(ROWS / 30) + np.random.default_rng(0).normal(0, 2, 400))


def sensor_of(network):
    """The sensor's log of a network file."""
    tables = tomllib.loads((FILES / network).read_text())
    source = SensorSource(**tables["defaults"]["sensor"])
    return load_sensor(source, FILES, tables["network"]["slot_s"])


def summary(name, column, **keys):
    result = inspect(Source(file=str(FILES / name), column=column, **keys))
    return result.count, pytest.approx(result.mean, abs=5e-5), result.period_s


def test_three_devices_in_one_file():
    with pytest.raises(InputError, match=r"column 'device'.*where"):
        sensor_of("three-devices.toml")
    assert np.isfinite(sensor_of("north-only.toml").counts).sum() == 720
    count, mean, period_s = summary("three-devices.csv", "celsius", where={"device": "north"})
    assert (count, mean, period_s) == (720, 19.9975, pytest.approx(600, abs=1))


def test_an_export_that_is_out_of_order():
    shuffled, right = sensor_of("out-of-order.toml"), sensor_of("in-order.toml")
    assert shuffled.counts.tolist() == right.counts.tolist()
    assert shuffled.times_s.tolist() == right.times_s.tolist()


def test_volts_among_millivolts():
    assert summary("scaled-units.csv", "probe") == (6, 1000, 60)


def test_a_log_that_lost_most_of_its_rows():
    result = inspect(Source(file=str(FILES / "lossy.csv"), column="pm"))
    assert (result.gap_s / 3600, result.duration_s / 3600) == pytest.approx((5.17, 8.92), abs=0.005)


def test_pressure_in_pascals():
    log = sensor_of("pressure.toml")
    hpa = np.loadtxt(FILES / "pressure.csv", delimiter=",", skiprows=1, usecols=1)
    assert log.counts + log.zero_counts == pytest.approx(100 * hpa, abs=0.5)
    assert np.abs(log.counts).max() < 1000


def test_a_river_gauge_and_a_level_logger():
    with pytest.raises(InputError, match="11_00065"):
        summary("river.rdb", "stage")
    assert summary("river.rdb", "11_00065") == (4, 2.2, 900)
    assert summary("well.lev", "LEVEL") == (4, 5.2, 900)


@pytest.mark.parametrize(("name", "kind"), [("well.xle", "XML"), ("magic.parquet", "Parquet")])
def test_other_formats_are_named(name, kind):
    with pytest.raises(InputError, match=rf"{kind}.*export it as CSV$"):
        summary(name, "LEVEL")


def test_unknown_binary_data_is_not_quoted(look):
    with pytest.raises(InputError, match="not text, but binary data"):
        look(np.random.default_rng(0).bytes(5000))


def stamp(seconds):
    return str(np.datetime64("2024-06-13T00:00:00") + int(seconds))


@pytest.fixture
def sensor(save):
    """Load rows of a time in seconds, a reading, and any label."""

    def load(rows, label="note", spell=stamp, **keys):
        lines = (",".join(map(str, (spell(time_s), *rest))) + "\n" for time_s, *rest in rows)
        folder = save(f"time,x,{label}\n" + "".join(lines)).parent
        return load_sensor(SensorSource(file="log.csv", column="x", **keys), folder, 60)

    return load


def rows_at(order):
    return [(60 * n, COUNTS[n], "") for n in order]


ORDERS = {
    "shuffled": np.random.default_rng(1).permutation(400),
    "late by a few rows": np.argsort(ROWS + np.random.default_rng(2).uniform(0, 5, 400)),
    "one row late": [*range(50), *range(51, 300), 50, *range(300, 400)],
    "even rows first": [*ROWS[::2], *ROWS[1::2]],
    "pages, the newest first": ROWS.reshape(8, 50)[::-1].ravel(),
    "a stretch filled in later": [*range(100), *range(130, 400), *range(100, 130)],
    "downloads that overlap": [*range(250), *range(200, 400)],
    "the whole file twice": [*ROWS, *ROWS],
    "by reading": np.argsort(COUNTS),
}


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
def test_rows_in_any_order_give_the_same_log(sensor, order):
    log = sensor(rows_at(order))
    assert log.counts.tolist() == COUNTS.tolist()
    assert np.diff(log.times_s).tolist() == [60] * 399


def test_shuffled_rows_with_plain_seconds(sensor):
    log = sensor(rows_at(ORDERS["shuffled"]), spell=str, time_unit="s", time_column=1)
    assert log.counts.tolist() == COUNTS.tolist()


@pytest.mark.parametrize("back_s", [3600, 3620, 700, 24 * 365 * 86_400])
def test_a_clock_that_is_set_back_keeps_the_rows_in_their_order(sensor, back_s):
    rows = [(60 * n - back_s * (n >= 200), COUNTS[n], "") for n in ROWS]
    assert sensor(rows).counts.tolist() == COUNTS.tolist()


def test_days_and_months_that_a_spreadsheet_swapped_are_refused(look):
    days = np.arange("2024-03-01", "2024-08-01", dtype="datetime64[D]").tolist()
    dates = [f"{day:%Y-%d-%m}" if day.day <= 12 else f"{day:%Y-%m-%d}" for day in days]
    rows = "".join(f"{date} {hour}:00,{hour % 5}\n" for date in dates for hour in range(0, 24, 3))
    assert "swapped days and months" in "".join(look("time,ghi\n" + rows).warnings)


def two_sensors(labels, stagger_s, offset):
    return [
        (60 * n + stagger_s * k, COUNTS[n] + offset * k, labels[k]) for n in ROWS for k in (0, 1)
    ]


@pytest.mark.parametrize("in_blocks", [False, True])
@pytest.mark.parametrize("stagger_s", [0, 7, 30])
@pytest.mark.parametrize(
    ("name", "labels", "offset"),
    [("device_id", (1, 2), 1), ("_field", "ab", 1), ("Ort", "ab", 20), ("kanal", (1, 2), 20)],
)
def test_two_sensors_are_refused_by_any_name(sensor, name, labels, offset, stagger_s, in_blocks):
    rows = two_sensors(labels, stagger_s, offset)
    rows = rows[::2] + rows[1::2] if in_blocks else rows
    with pytest.raises(InputError, match=rf"several sensors.*column '{name}'.*--where"):
        sensor(rows, name)
    assert sensor(rows, name, where={name: labels[0]}).counts.tolist() == COUNTS.tolist()


@pytest.mark.parametrize("stagger_s", [0, 30])
def test_two_sensors_without_labels_one_below_the_other(sensor, stagger_s):
    rows = two_sensors(("", ""), stagger_s, 20)
    with pytest.raises(InputError, match="the same time more than once"):
        sensor(rows[::2] + rows[1::2])


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("sf", np.random.default_rng(3).integers(7, 10, 400)),
        ("frequency", ROWS % 3),
        ("state", np.where(COUNTS % 2, "odd", "even")),
        ("class", COUNTS // 10),
        ("sensor", COUNTS + 5),
        ("id", ROWS),
        ("device_id", np.where(ROWS < 150, "old", "new")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_columns_that_do_not_tell_sensors_apart(sensor, name, labels):
    rows = zip(60 * ROWS, COUNTS, labels, strict=True)
    assert sensor(rows, name).counts.tolist() == COUNTS.tolist()


def test_a_link_may_hop_between_frequencies(save):
    rows = "".join(f"{stamp(n)},{37 + n % 3},{-70 - n % 3 * 5}\n" for n in ROWS)
    source = ChannelSource(file="log.csv", column="rssi", transmit_dbm=0)
    assert len(load_channel(source, save("time,channel,rssi\n" + rows).parent).gains) == 400


@pytest.mark.parametrize(("name", "other"), [("unit", "in"), ("Einheit", "m")])
def test_a_column_of_units_must_have_one(sensor, name, other):
    with pytest.raises(InputError, match=f"several units, such as 'cm' and '{other}'"):
        sensor([(60 * n, COUNTS[n], "cm" if n < 300 else other) for n in ROWS], name)


@pytest.mark.parametrize(
    ("values", "mean"),
    [(["1 kW", "2 kW", "600 W"], 1.2), (["90 cm", "1.2 m", "60 cm"], 90), (["3", "5", "7E"], 4)],
)
def test_units_that_differ_by_a_prefix_are_converted(look, values, mean):
    assert look("ghi,a\n" + "".join(f"{value},0\n" for value in values)).mean == pytest.approx(mean)


@pytest.mark.parametrize(
    "values", [["9", "8", "1.2 K"], ["9 °C", "8 °C", "7 °C", "50 °F", "51 °F"]], ids=str
)
def test_other_mixed_units_are_refused(look, values):
    with pytest.raises(InputError, match=r"line \d: the units are mixed"):
        look("t,ghi\n" + "".join(f"{n},{value}\n" for n, value in enumerate(values)))


@pytest.mark.parametrize("share", [0.3, 0.6, 0.75])
def test_lost_rows_are_gaps_however_many(look, share):
    rng = np.random.default_rng(4)
    kept = np.flatnonzero(rng.random(2000) > share)
    rows = "".join(f"{stamp(150 * n + rng.integers(-4, 5))},1\n" for n in kept)
    result = look("time,ghi\n" + rows)
    assert result.period_s == pytest.approx(150, abs=2)
    assert result.gap_s == pytest.approx(150 * (np.ptp(kept) + 1 - len(kept)), rel=0.02)


def test_stamps_that_are_rounded_to_the_minute_make_no_gaps(look):
    assert look("time,ghi\n" + "".join(f"{stamp(90 * n)[:-3]},1\n" for n in ROWS)).gaps == 0
