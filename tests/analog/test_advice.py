"""What `solve` warns of, and what it does not."""

import numpy as np
import pytest

from tests.networks import SOLAR, paper_tables, solved, tiny_solar_tables
from tests.support import solved_once

LEVEL = {"code": 1, "output_dbm": 0, "draw_w": 0.05}


def told(**node):
    return "\n".join(solved(tiny_solar_tables(harvest={"mean_j": 45e-6}, **node)).warnings)


@pytest.mark.slow
def test_levels_that_rounding_drops_are_named():
    assert "drops the radio levels of -25, -7, -3 dBm" in told()


def test_a_level_that_is_of_no_use_anyway_is_not_blamed_on_rounding():
    weaker_and_dearer = LEVEL | {"code": 2, "output_dbm": -3, "draw_w": 0.06}
    assert told(radio={"airtime_s": 6e-3, "levels": [LEVEL, weaker_and_dearer]}) == ""


def test_a_level_that_rounding_overcharges():
    assert "overcharges a radio level by 50%" in told(radio={"airtime_s": 8e-4, "levels": [LEVEL]})


def test_a_radio_that_radiates_more_than_it_draws():
    radio = {"airtime_s": 6e-3, "levels": [LEVEL | {"output_dbm": 20}]}
    assert "radiates more than it draws: 20 dBm is 0.1 W" in told(radio=radio)


@pytest.mark.slow
def test_inputs_that_the_table_ignores():
    tables = tiny_solar_tables(radio={"airtime_s": 6e-3, "levels": [LEVEL]}, idle_power_w=0)
    tables["node"][0]["harvest"] |= {"watts_per_value": 1e-6, "states": 2}
    tables["node"][0]["storage"]["capacitance_f"] = 0.01
    warnings = "\n".join(solved(tables, folder=SOLAR.parent).warnings)
    assert "ignores the harvest state; set states = 1" in warnings
    assert "ignores the channel level; set levels = 1" in warnings


@pytest.mark.parametrize("outage", [None, {"keep_fraction": 0.2, "probability": 0.0}])
def test_no_outage_limit_is_broken_where_there_is_none(outage):
    tables = paper_tables(budget_w=None, outage=outage, idle_power_w=0.5)
    assert not [text for text in solved(tables, "published").warnings if "outage" in text]


def test_how_a_file_was_read_is_a_note():
    policy = solved_once(SOLAR)
    assert "times are from column 'Time'" in policy.notes[0]
    assert not [text for text in policy.warnings if "roof.csv" in text]


def test_a_node_that_goes_off_is_told_of():
    tables = tiny_solar_tables(idle_power_w=0.3e-6)
    tables["node"][0]["harvest"]["states"] = 1
    assert "roof: off for " in solved(tables, folder=SOLAR.parent).warnings[-1]


@pytest.mark.parametrize("model", ["physical", "published"])
@pytest.mark.parametrize("budget_w", [20, 30, 50, None])
def test_spending_does_not_fall_as_the_battery_fills(model, budget_w):
    for node in solved(paper_tables(model, budget_w=budget_w)).nodes:
        assert (np.diff(node.alpha) >= 0).all()


def test_harvests_that_were_not_logged_side_by_side(tmp_path):
    for name, rows in (("a.csv", 40), ("b.csv", 30)):
        np.savetxt(tmp_path / name, np.ones(rows))
    tables = paper_tables(battery=10)
    for node, file in zip(tables["node"], ("a.csv", "b.csv"), strict=True):
        node["harvest"] = {
            "file": file,
            "column": 1,
            "period_s": 0.1,
            "watts_per_value": 3,
            "states": 1,
        }
    assert (
        "a.csv and b.csv do not cover the same time" in solved(tables, folder=tmp_path).warnings[-1]
    )
