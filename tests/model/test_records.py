"""Measured harvests in a policy, their time line, and what is told of a run along them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehwsn_deploy import InputError, load_policy, save_policy, simulate
from ehwsn_deploy.model.daylight import Daylight
from ehwsn_deploy.model.record import pack_record
from ehwsn_deploy.model.spec import Harvest
from tests.networks import SOLAR, solved, tiny_solar_tables


@given(
    st.lists(st.floats(1e-3, 1e3) | st.just(0.0), min_size=1, max_size=300), st.floats(1e-12, 1e6)
)
def test_a_record_keeps_each_slot_to_a_twentieth_of_a_percent(values, scale):
    energy_j = np.array(values) * scale
    assert pack_record("f", energy_j, None, 1).energy_j() == pytest.approx(
        energy_j, rel=5e-4, abs=0
    )


@pytest.mark.parametrize(
    "change", [{"slots": 7}, {"packed": ("AAAA",)}, {"packed": ("é",)}], ids=str
)
def test_a_damaged_record_is_refused(change):
    with pytest.raises(InputError, match=r"record of sun\.csv is damaged"):
        pack_record("sun.csv", np.arange(9.0), None, 1).model_copy(update=change).energy_j()


def beside(lead_times, own_times, own=4):
    """The second record's slots along the first's ten."""
    times = [None if t is None else 60 * np.array(t, float) for t in (lead_times, own_times)]
    records = [
        pack_record("a", np.ones(10), times[0], 60),
        pack_record("b", np.arange(own) * 1.0, times[1], 60),
    ]
    harvest = Harvest(mean_j=1, record=1, scale=1)
    return Daylight(records, 60).harvest_j(harvest, 10).round().tolist()


def test_files_run_beside_each_other_by_their_stamps_or_else_from_their_starts():
    from_the_start = [0, 1, 2, 3, 0, 1, 2, 3, 0, 1]
    assert beside(range(10), range(3, 7)) == [1, 2, 3, 0, 1, 2, 3, 0, 1, 2]
    assert beside(range(10), range(100, 104)) == from_the_start
    assert beside(range(10), None) == beside(None, range(3, 7)) == from_the_start


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("kept", [range(60), [*range(30), *range(70, 100)]], ids=["short", "gap"])
def test_a_file_that_lacks_some_days_keeps_its_time_of_day(dated, kept):
    hours = np.arange(240.0)
    kept = list(kept) if dated else range(60)
    records = [
        pack_record("f", part % 24, 3600 * part + 1e9 if dated else None, 3600)
        for part in (hours, hours[kept])
    ]
    found = Daylight(records, 3600).harvest_j(Harvest(mean_j=1, record=1, scale=1), 240)
    assert found.round().tolist() == (hours % 24).tolist()


def test_a_gap_in_one_file_does_not_shift_the_days_after_it():
    assert beside([0, 1, 2, *range(5, 12)], range(9), own=9)[:7] == [0, 1, 2, 5, 6, 7, 8]


def test_nodes_on_one_file_share_one_record_and_the_policy_needs_no_other_file(tmp_path):
    tables = tiny_solar_tables()
    (node,) = tables["node"]
    node["harvest"]["states"] = 1
    dimmer = node["harvest"] | {"watts_per_value": 1.5e-9}
    tables["node"] += [node | {"name": "twin"}, node | {"name": "shade", "harvest": dimmer}]
    save_policy(solved(tables, folder=SOLAR.parent), tmp_path / "policy.json")
    policy = load_policy(tmp_path / "policy.json")
    (record,) = policy.records
    assert (policy.format, record.slots) == (2, 4032)
    assert len("".join(record.packed)) < 1.5 * record.slots

    watts_a_m2 = np.loadtxt(SOLAR.parent / "roof.csv", delimiter=",", skiprows=3, usecols=1)
    found_j = Daylight(policy.records, 300).harvest_j(policy.node("shade").harvest, 4032)
    assert found_j == pytest.approx(watts_a_m2 * 1.5e-9 * 300, rel=5e-4, abs=0)
    result = simulate(policy, slots=1000)
    assert [group.label for group in result.groups] == ["roof, twin", "shade"]
    assert "only the first 25% of the measured harvest" in result.warnings[0]
