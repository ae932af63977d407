"""An analog node's slots in joules, and what is summed up of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehwsn_deploy.analog.simulation.node_loop import (
    OFF,
    Charge,
    FlashedNode,
    Inputs,
    run_node,
    settled_run,
)
from ehwsn_deploy.analog.simulation.tally import Tally
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.model.store import real_store


def sleeper(capacitance_f, spend_j=0.0):
    """A node that idles on 1 J a slot, and spends `spend_j` more from 3 V up."""
    store = real_store(Storage(capacitance_f=capacitance_f, min_v=2, restart_v=2.5, max_v=4), 3600)
    table = np.array([[[0, 1]]], np.int16)
    return FlashedNode(store, 1.0, store.joules([3.0]), table, np.array([0, spend_j]))


def inputs(harvest_j):
    return Inputs(np.array(harvest_j, float), *np.zeros((2, len(harvest_j)), np.int32))


@given(st.lists(st.sampled_from([0, 0, 0, 4]), min_size=2, max_size=80), st.data())
def test_the_tally_counts_outages_across_the_parts_of_a_run(harvest_j, data):
    node, cut = sleeper(1), data.draw(st.integers(1, len(harvest_j) - 1))
    whole = run_node(node, Charge(5.0), inputs(harvest_j))
    tally, state = Tally(node, 3600, len(harvest_j)), Charge(5.0)
    for part in (inputs(harvest_j[:cut]), inputs(harvest_j[cut:])):
        tally.add(part, part_run := run_node(node, state, part))
        state = part_run.end
    outcome, marks = (
        tally.outcome("n", 0),
        "".join("_" if entry == OFF else " " for entry in whole.log.entries),
    )
    assert outcome.hours_off == pytest.approx(marks.count("_"))
    assert outcome.longest_outage_h == max(map(len, marks.split(" ")))
    assert outcome.lowest_v == pytest.approx(np.sqrt(2 * whole.log.energy_j.min()))


def test_the_history_lays_each_pass_over_the_first():
    node = sleeper(1)
    tally = Tally(node, 3600, span_slots=3)
    for energy_j in ([8.0, 2.0], [4.5, 0.5, 8.0, 2.0, 2.0]):
        part = inputs(np.zeros(len(energy_j)))
        run = run_node(node, Charge(8.0), part)
        run.log.energy_j[:] = energy_j
        tally.add(part, run)
    history = tally.history
    assert history.lows == pytest.approx([1, 2, 2])
    assert history.highs == pytest.approx([4, 4, 3])


@pytest.mark.parametrize("capacitance_f", [10, 1e3, 1e6])
def test_a_store_of_any_size_settles_where_it_spends_what_it_gains(capacitance_f):
    settled = settled_run(sleeper(capacitance_f, spend_j=2.0), inputs([3, 0] * 2000))
    assert settled.reports_j / 4000 == pytest.approx(0.5, rel=0.01)
    assert settled.settled


def test_a_store_that_cycles_over_many_passes_is_not_called_settled():
    """On, it loses a quarter of a joule a slot. Off, it takes many passes to reach its restart."""
    assert not settled_run(sleeper(1e4), inputs([1.5, 0] * 200)).settled


def test_the_energy_budget_adds_up_to_the_change_in_the_store():
    node = sleeper(10, spend_j=2.0)
    node = node._replace(store=node.store._replace(leakage_c=0.05))
    part, tally = inputs([9] * 40 + [0] * 80), Tally(node, 3600, 120)
    tally.add(part, run := run_node(node, Charge(50.0), part))
    energy = tally.outcome("n", 0).energy
    assert min(energy.sleep_w, energy.reports_w, energy.leakage_w, energy.lost_w) > 0
    gained_w = energy.harvest_w - energy.load_w - energy.lost_w
    assert gained_w * 120 * 3600 == pytest.approx(run.end.energy_j - 50)
