import dataclasses

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ehwsn_deploy.analysis.node import RunningNode
from ehwsn_deploy.model.draw import draw_slots
from ehwsn_deploy.model.quantise import channel_levels, harvest_q16
from ehwsn_deploy.model.spec import Q16
from ehwsn_deploy.reference import ReferenceNode
from tests.support import CONDITIONS, make_node


@given(
    seed=st.integers(0, 1000),
    shape=st.tuples(st.integers(1, 4), st.integers(1, 5), st.sampled_from([9, 30, 101, 600])),
    idle_q16=st.sampled_from([0, 1, Q16 // 3, 5 * Q16 + 7]),
    radio=st.sampled_from([(), ((2, 7), (3, 11), (7, 31))]),
    model=st.sampled_from(["physical", "published"]),
    brightness=st.sampled_from([0, 0.02, 1, 10, 1e9]),
    cut=st.integers(1, 399),
)
def test_slot_for_slot_as_the_reference(seed, shape, idle_q16, radio, model, brightness, cut):
    conditions = CONDITIONS.model_copy(update={"model": model})
    node = make_node(seed=seed, shape=shape, idle_q16=idle_q16, radio=radio)
    slots = next(draw_slots(conditions, node, 400, seed))
    slots = dataclasses.replace(slots, harvest_j=slots.harvest_j * brightness)

    reference = ReferenceNode(node)
    output_w = {level.units: level.output_w for level in node.radio}
    state, expected, mute, lost = reference.start, [], 0, 0
    levels = channel_levels(node.channel, slots.channel_gain).tolist()
    harvests = harvest_q16(conditions, slots.harvest_j).tolist()
    for sample, level, harvest in zip(slots.sample_counts.tolist(), levels, harvests, strict=True):
        action, after = reference.advance(state, sample, level, harvest)
        planned = reference.alpha(state.harvest_state, level, state.battery)
        expected.append([state.battery, action.spent_units, output_w.get(planned, planned)])
        mute += not any(row[state.battery] for row in node.alpha[state.harvest_state])
        gained = (state.carry_q16 + harvest - idle_q16) // Q16
        lost += max(state.battery - action.spent_units + gained - after.battery, 0)
        state = after

    running = RunningNode(conditions, node)
    parts = [running.advance(slots[:cut]), running.advance(slots[cut:])]
    actual = np.hstack([[did.battery, did.spent_units, did.output_w] for did in parts])
    assert actual.T.tolist() == expected
    assert running.state == state
    assert sum(did.mute_slots for did in parts) == mute
    assert sum(did.lost_units for did in parts) == lost
