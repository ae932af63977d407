"""The compiled C of a node that calibrates itself, on what real sensors do."""

import numpy as np
import pytest

from ehwsn_deploy.reference import PacketState
from tests.codegen.compiled import compile_all
from tests.codegen.tables import write_packet_encodings

NOISE, LEVEL, WARM_UP, DAY = 10, 500, 32, 1440
FLOOR_COUNTS = 1.5
SCALE = NOISE * np.sqrt(2 / np.pi) + FLOOR_COUNTS
"""A Gaussian's mean distance from its middle, plus the floor."""
REPORT_SCALES, EVENT_SCALES = 2, 5
EVENT = 2
"""The grade from EVENT_SCALES."""
EVENT_SAMPLE = [LEVEL + 2 * EVENT_SCALES * SCALE]


@pytest.fixture(scope="module", params=[(3, 5, False), (6, 7, False), (5, 5, True)], ids=str)
def grades_of(request, tmp_path_factory):
    """Each sample's grade, from a reset. A node for falling readings gets their mirror image."""
    level_shift, spread_shift, falling = request.param
    folder = tmp_path_factory.mktemp("learning")
    members = write_packet_encodings(
        folder,
        features=["learning"],
        alpha=[[[0], [1], [1]]],
        grade_thresholds=[16 * REPORT_SCALES, 16 * EVENT_SCALES],
        learning={
            "level_shift": level_shift,
            "spread_shift": spread_shift,
            "floor": round(256 * FLOOR_COUNTS),
            "warm_up_slots": WARM_UP,
        },
        falling=falling or None,
        duty=None,
    )
    [node] = compile_all(folder, members[:1])

    def grades_of(*parts):
        state, grades = PacketState(), []
        for sample in np.rint(np.concatenate(parts)).astype(int).tolist():
            packet, state = node.slot(state, -sample if falling else sample, 0)
            grades.append(packet.payload[0] if packet else 0)
        return np.array(grades)

    return grades_of


@pytest.fixture
def quiet():
    rng = np.random.default_rng(0)
    return lambda slots: rng.normal(LEVEL, NOISE, slots)


def assert_as_planned(grades):
    """A Gaussian exceeds two scales, which are 1.9 deviations, in 2.9% of its samples."""
    assert 0.015 < np.mean(grades > 0) < 0.05
    assert np.mean(grades == EVENT) < 0.001


@pytest.mark.parametrize(("offset", "gain"), [(0, 1), (-30_000, 1), (5000, 30)])
def test_units_need_no_calibration(grades_of, quiet, offset, gain):
    grades = grades_of(offset + gain * quiet(3 * DAY), offset + gain * np.array(EVENT_SAMPLE))
    assert 0.015 < np.mean(grades > 0) < 0.08  # Beside more noise, the floor counts for less.
    assert grades[-1] == EVENT


def test_it_follows_a_drift_of_many_times_its_noise(grades_of, quiet):
    drift = 20 * NOISE * np.sin(np.linspace(0, 2 * np.pi, 14 * DAY))
    assert_as_planned(grades_of(quiet(14 * DAY) + drift))


@pytest.mark.parametrize("wild", [-32767, 32767])
def test_a_wild_value_makes_it_neither_deaf_nor_jumpy(grades_of, quiet, wild):
    grades = grades_of(quiet(DAY), [wild], [LEVEL], EVENT_SAMPLE)
    assert list(grades[-3:]) == [EVENT * (wild > 0), 0, EVENT]


def test_a_sensor_that_sticks_is_not_jumpy_when_it_returns(grades_of, quiet):
    grades = grades_of(quiet(DAY), [LEVEL] * DAY, quiet(DAY))
    assert not grades[DAY : 2 * DAY].any()
    assert grades[2 * DAY :][:100].max() < EVENT
    assert_as_planned(grades[2 * DAY :])


@pytest.mark.parametrize("rail", [-32767, 0, 1023, 32767])
def test_a_sensor_that_sticks_at_a_rail_falls_silent_and_recovers(grades_of, quiet, rail):
    grades = grades_of(quiet(DAY), [rail] * DAY, quiet(3 * DAY), EVENT_SAMPLE)
    assert not grades[DAY + DAY // 2 : 2 * DAY].any()
    assert_as_planned(grades[3 * DAY + DAY // 2 : -1])
    assert grades[-1] == EVENT


def test_a_count_that_flickers_is_no_report(grades_of):
    flicker = LEVEL + (np.random.default_rng(0).random(2 * DAY) < 0.02)
    grades = grades_of(flicker, [LEVEL + 15])
    assert list(grades) == [0] * len(flicker) + [EVENT]


def test_nodes_that_restart_together_learn_before_they_speak(grades_of, quiet):
    mornings = np.array([grades_of(quiet(2 * WARM_UP), EVENT_SAMPLE) for _ in range(100)])
    assert not mornings[:, :WARM_UP].any()
    assert_as_planned(mornings[:, WARM_UP:-1])
    assert all(mornings[:, -1] == EVENT)
