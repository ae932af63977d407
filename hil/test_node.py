"""The HIL regression suite, for either link. Options choose where it runs: see docs/hil.md.

pytest hil                                          # the host stub
pytest hil --ehwsn-board=uno                        # an emulator
pytest hil --ehwsn-port=/dev/ttyACM0                # a board that was flashed with a node
"""

import math

import pytest

from ehwsn_deploy.hil.runner import exam_for
from ehwsn_deploy.traces.slotfile import write_slots

pytestmark = pytest.mark.ehwsn_policy(
    "../examples/paper.toml",
    "../examples/solar/network.toml",
    "../tests/fixtures/format2/transcript_policy.json",
)


def test_every_cell(ehwsn_node):
    assert ehwsn_node.check_table() == math.prod(ehwsn_node.node.shape)


def test_both_sides_of_every_threshold(ehwsn_node):
    assert ehwsn_node.check_edges() > 0


def test_slots_drawn_from_the_model(ehwsn_node):
    assert ehwsn_node.check_replay(slots=1500, seed=1) == 1500


def test_a_trace_file(ehwsn_node, tmp_path):
    exam = exam_for(ehwsn_node.policy, ehwsn_node.node.name)
    write_slots(tmp_path / "slots.csv", exam.draw(200, seed=2))
    assert ehwsn_node.check_replay(tmp_path / "slots.csv") == 200
