import numpy as np
import pytest

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces import load_harvest, load_sensor
from ehwsn_deploy.traces.source import HarvestSource, SensorSource

START_S = 1_700_000_000
ROWS = np.arange(1000)


@pytest.fixture
def sensor(save):
    """Load rows at these times, whose values are their row numbers unless others are given."""

    def load(times_s, values=None, slot_s=60, **keys):
        values = range(len(times_s)) if values is None else values
        rows = (f"{START_S + t:.3f},{v}\n" for t, v in zip(times_s, values, strict=True))
        folder = save("time,x\n" + "".join(rows)).parent
        return load_sensor(SensorSource(file="log.csv", column="x", **keys), folder, slot_s)

    return load


def test_missing_rows_and_values_are_slots_without_a_sample(sensor, tmp_path):
    kept = np.delete(ROWS, [5, 20, 21, 22])
    log = sensor(kept * 60, ["" if n in (0, 9, 999) else n for n in kept], counts_per_value=-2)
    right = np.where(np.isin(ROWS, [0, 5, 9, 20, 21, 22, 999]), np.nan, -2 * ROWS)
    np.testing.assert_array_equal(log.counts, right)
    source = HarvestSource(file="log.csv", column="x", watts_per_value=1, gaps="skip")
    light = load_harvest(source, tmp_path, 60)
    slots = ((light.times_s - log.start_s) / 60).astype(int)
    assert log.counts[slots] == pytest.approx(-2 * light.energy_j / 60)


@pytest.mark.parametrize("period_s", [60, 59.7, 60.4])
@pytest.mark.parametrize("seed", range(3))
def test_jitter_and_drift_make_no_gaps_and_hide_none(sensor, period_s, seed):
    times_s = ROWS * period_s + np.random.default_rng(seed).uniform(-12, 12, len(ROWS))
    times_s[700] = 700 * period_s + 40
    kept = np.delete(ROWS, [100, 400, 401])
    counts = sensor(times_s[kept], kept).counts
    np.testing.assert_array_equal(counts, np.where(np.isin(ROWS, kept), ROWS, np.nan))


def test_rows_written_twice_and_a_spell_at_a_faster_rate(sensor):
    times_s = np.sort([*ROWS * 60, 600, 1200, 1200, *np.arange(30_010, 30_600, 20)])
    assert sensor(times_s, times_s / 2).counts.tolist() == (ROWS * 30).tolist()


@pytest.mark.parametrize("period_s", [1, 10, 25, 30, 45])
def test_a_finer_log_gives_its_nearest_row(sensor, period_s):
    times_s = np.arange(0, 24_000, period_s)
    counts = sensor(times_s, times_s).counts
    assert len(counts) == 400
    assert np.isin(counts, times_s).all()
    assert np.abs(counts - np.arange(400) * 60).max() <= period_s / 2


def test_a_rate_that_is_nearly_right_is_warned_of(sensor):
    assert "1.11 hours from its own time" in sensor(ROWS * 64).warnings[0]


def test_without_times_each_row_is_a_slot(save):
    folder = save("x\n" + "\n".join(map(str, ROWS))).parent
    log = load_sensor(SensorSource(file="log.csv", column="x"), folder, 60)
    assert (log.counts.tolist(), log.start_s) == (ROWS.tolist(), None)
    assert "each row counts as one slot" in log.warnings[0]


def test_a_gap_of_months_loses_its_whole_days(sensor):
    log = sensor(np.where(ROWS < 500, ROWS, ROWS + 200 * 86_400 + 77), slot_s=1)
    assert len(log.counts) == 1077
    assert log.counts[577:].tolist() == ROWS[500:].tolist()
    assert "shortened" in log.warnings[-1]


def test_a_few_wild_values_are_clipped(sensor):
    values = ROWS % 7 - 102
    values[[50, 60]] = 40_000, -50_000
    log = sensor(ROWS * 60, values)
    assert log.counts.tolist() == values.clip(-32768, 32767).tolist()  # -99 is a reading here.
    assert "2 samples outside the 16 bits" in log.notes[-1]


@pytest.mark.parametrize(
    ("low", "high", "zero"),
    [
        (-32768, 32767, 0),
        (101_200, 101_400, 101_000),
        (10_000, 65_000, 38_000),
        (-9e6, -9e6 + 9, -9e6),
    ],
)
def test_readings_past_16_bits_get_a_zero(sensor, low, high, zero):
    values = np.linspace(low, high, 1000).round()
    log = sensor(ROWS * 60, values)
    assert (log.zero_counts, (log.counts + zero).tolist()) == (zero, values.tolist())


def test_each_slot_knows_its_true_time(sensor, save):
    times_s = np.where(ROWS < 500, ROWS, ROWS + 200 * 86_400) * 1.05
    log = sensor(times_s, slot_s=1)
    assert log.times_s[np.isfinite(log.counts)] - START_S == pytest.approx(times_s, abs=1e-3)
    assert np.all(np.diff(log.times_s) > 0)
    folder = save("time_min,x\n" + "".join(f"{n + 7},{n}\n" for n in ROWS)).parent
    log = load_sensor(SensorSource(file="log.csv", column="x"), folder, 60)
    assert (log.start_s, log.times_s.tolist()) == (None, ((ROWS + 7) * 60).tolist())


def test_slots_after_the_end_of_summer_time_are_on_the_files_clock(sensor):
    times_s = np.where(ROWS < 500, ROWS, ROWS - 60) * 60
    log = sensor(times_s)
    assert log.counts.tolist() == ROWS.tolist()
    assert (log.times_s[560:] - START_S).tolist() == times_s[560:].tolist()
    assert np.all(np.diff(log.times_s) > 0)


def test_degrees_as_counts_lose_the_noise(sensor):
    degrees = np.round(20 + np.cumsum(np.random.default_rng(1).normal(0, 0.05, 1000)), 2)
    with pytest.raises(InputError, match="such as 100"):
        sensor(ROWS * 60, degrees)
    assert "such as 100" in sensor(ROWS * 60, degrees, counts_per_value=1).warnings[0]
    assert sensor(ROWS * 60, degrees, counts_per_value=100).warnings == ()


@pytest.mark.parametrize(
    ("times_s", "values", "message"),
    [
        (ROWS * 120, ROWS, "2 min apart.* set slot_s = 120"),
        (ROWS * 60, ["" if n % 3 else n for n in ROWS], "3 min apart"),
        (ROWS[:299] * 60, ROWS[:299], "only 299 slots"),
        (ROWS, ROWS, "only 17 slots"),
        (ROWS * 60, ROWS * 0 + 7, "every sample is 7"),
        (ROWS * 60, ROWS % 3 / 100, "lost in whole counts"),
        (ROWS * 60, ROWS * 100, "make counts_per_value smaller"),
    ],
)
def test_logs_that_are_of_no_use(sensor, times_s, values, message):
    with pytest.raises(InputError, match=message):
        sensor(times_s, values)


def test_the_limit_on_slots(sensor):
    with pytest.raises(InputError, match="exceed the limit of 100,000,000 slots"):
        sensor(ROWS * 60, slot_s=1e-4)


@pytest.mark.parametrize(
    ("name", "column", "slot_s", "slots", "samples", "mean"),
    [
        ("stbernard_air.csv", "s3", 120, 29_200, 29_071, 2.51953),
        ("metec_methane.csv", "E", 60, 10_080, 10_073, 2.23761),
    ],
)
def test_public_measurements(measured, name, column, slot_s, slots, samples, mean):
    source = SensorSource(file=name, column=column, counts_per_value=100)
    counts = load_sensor(source, measured, slot_s).counts
    assert (len(counts), np.isfinite(counts).sum()) == (slots, samples)
    assert np.nanmean(counts) == pytest.approx(100 * mean, abs=0.01)


def test_inspect_shows_how_a_sensor_moves_and_sticks(look):
    result = look("x\n20\n20.5\n20.25\n21\n21\nNA\n21\n22\n24\n", "x")
    assert (result.smallest_change, result.usual_change, result.longest_flat) == (0.25, 0.5, 3)
    result = look("x\n7\n7\n", "x")
    assert (result.smallest_change, result.usual_change, result.longest_flat) == (None, None, 2)
