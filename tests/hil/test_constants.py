"""Every number that a header defines for the application is reported, and compared."""

import re

import pytest

from ehwsn_deploy import codegen
from ehwsn_deploy.hil import check_board, run_hil
from ehwsn_deploy.policy import node_policy
from tests.hil.bench import PACKET_POLICY, POLICY, Agent
from tests.support import CONDITIONS, make_policy, make_spec

POLICIES = {"analog": POLICY, "packet": PACKET_POLICY}
FOR_THE_AGENT = ("LINK", "_OR_0")


def numbers(policy):
    """Read from the header, so that a macro which is added there fails here until it is checked."""
    header = codegen.render(policy)["ehwsn_north.h"]
    names = re.findall(r"^#define EHWSN_NORTH_(\w+) \(?-?\d", header, re.MULTILINE)
    return [name for name in names if not name.endswith(FOR_THE_AGENT)]


def spoilt(macro):
    """Edits that change the macro for the application, and leave the node's own C as it was."""
    header_only = (r'#include "ehwsn_north.h"', r"#define OWN_SOURCE\n\g<0>")
    other = r"#ifdef OWN_SOURCE\n\g<0>\n#else\n\1 ((\2) + 1)\n#endif"
    return header_only, (rf"(#define {macro}) (.*)", other)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "name"), [(link, name) for link in POLICIES for name in numbers(POLICIES[link])]
)
def test_a_wrong_constant_is_named(plug, tmp_path, link, name):
    plug(agent=Agent(POLICIES[link], tmp_path, *spoilt(f"EHWSN_NORTH_{name}")))
    [found] = check_board(POLICIES[link], "north", "sim").examples
    assert str(found).startswith(f"ehwsn_north.h as it was compiled: wrong {name}\n")


def test_the_headers_have_the_constants_that_applications_rely_on():
    for policy in POLICIES.values():
        assert {"SLOT_MS", "CHANNEL_LEVELS", "ADC_BITS"} < set(numbers(policy))


@pytest.mark.parametrize(
    ("edits", "name"),
    [
        (spoilt("EHWSN_NO_RSSI"), "NO_RSSI"),
        ([(r"uint32_t credit;", r"\g<0> uint8_t hidden;")], "sizeof(state)"),
    ],
)
def test_a_packet_nodes_other_promises(plug, tmp_path, edits, name):
    plug(agent=Agent(PACKET_POLICY, tmp_path, *edits))
    [found] = check_board(PACKET_POLICY, "north", "sim").examples
    assert list(found.expected) == [name]


def test_a_wrong_constant_fails_the_run_and_the_other_checks_go_on(plug, tmp_path):
    plug(agent=Agent(POLICY, tmp_path, *spoilt("EHWSN_NORTH_SLOT_MS")))
    result = run_hil(POLICY, port="sim", slots=10)
    assert (result.mismatches, result.cells, result.slots) == (1, 732, 10)
    [found] = result.nodes[0].checks[0].examples
    assert (found.expected, found.actual) == ({"SLOT_MS": 100}, {"SLOT_MS": 101})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slot_s", "unit_j"), [(0.0005, 1e-9), (0.29, 3e-5), (86_400, 1e-9), (1 / 3, 100.0)]
)
def test_a_right_header_passes_with_no_gauge_and_any_slot(plug, tmp_path, slot_s, unit_j):
    scale = {"slot_s": slot_s, "energy_unit_j": unit_j}
    detector = make_spec().detector.model_dump() | {"sample_threshold": -5}
    spec = make_spec(shape=(1, 1, 3), detector=detector)
    node = node_policy(CONDITIONS.model_copy(update=scale), spec, [[[0, 1, 2]]], 1.0, 1.0)
    policy = make_policy().model_copy(update=scale | {"nodes": (node,)})
    plug(agent=Agent(policy, tmp_path))
    check = check_board(policy, "north", "sim")
    assert (check.cases, check.mismatches, check.unchecked) == (11, 0, {})
