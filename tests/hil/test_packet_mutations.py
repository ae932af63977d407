"""Each change to a packet node's C is caught, though the fingerprint stays right."""

import itertools

import pytest

from ehwsn_deploy.hil import run_hil
from ehwsn_deploy.hil.packet_exam import PacketExam
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from tests.hil.bench import PACKET_NODE, PACKET_POLICY, Agent, assert_caught, plus
from tests.support import make_packet_node, make_packet_policy

SEND = r"\(\*send\)\(context, .*"
TOP_BAND = PACKET_NODE.charge_thresholds[-1]


def first(statement):
    """An edit that runs a statement as the slot begins."""
    return r"bool ehwsn_north_slot\([^;{]*\{", rf"\g<0> {statement}"


def entry(array, place):
    return rf"({array}\[\d+\] EHWSN_FLASH = \{{\s+(?:-?\d+U?,\s+){{{place}}}-?)(\d+)"


# The edit, and the first check that must see it with no slot replayed.
MUTATIONS = {
    "a cell that should be silent": (r"(/\* row 3 \*/\s+)(\d+)", plus(1), "table"),
    "a cell that should send": (
        *first(
            f"if (sample / 5 == 105 && store_adc >= {TOP_BAND}U && rssi_dbm > -131) sample = 0;"
        ),
        "table",
    ),
    "a grade starts late": (entry("grade_start", 2), plus(1), "table"),
    "a grade starts early": (entry("grade_start", 2), plus(-1), "table"),
    "a channel level starts late": (entry("level_start", 1), plus(-1), "table"),
    "a channel level starts early": (entry("level_start", 1), plus(1), "table"),
    "no RSSI counts as a weak one": (*first("rssi_dbm += rssi_dbm == EHWSN_NO_RSSI;"), "table"),
    "the bands start late": (r"(band_start\[next\]\)) <=", r"\1 <", "table"),
    "the bands start early": (r"(band_start\[next\]\)) <=", r"\1 - 1 <=", "table"),
    "unsigned sample": (*first("if (sample < 0) sample = 32767;"), "table"),
    "radio code": (entry("radio_codes", 3), plus(1), "table"),
    "airtime": (entry("airtimes", 2), plus(-1), "table"),
    "grade in the payload": (r"payload\[0\] = ", r"\g<0>1U + ", "table"),
    "charge in the payload": (r"payload\[1\] = ", r"\g<0>1U | ", "table"),
    "tag in the payload": (r"payload\[3\] = ", r"\g<0>1U ^ ", "table"),
    "short payload": (r"payload, EHWSN_NORTH_PAYLOAD_BYTES", "payload, 3U", "table"),
    "long payload": (r"payload, EHWSN_NORTH_PAYLOAD_BYTES", "payload, 200U", "table"),
    "hook not called": (SEND, "(void)context;", "table"),
    "hook called twice": (SEND, r"\g<0> \g<0>", "table"),
    "always true": (r"return sent;", "return true;", "table"),
    "airtime not paid": (r"state->credit = left;", "", "table"),
    "cap": (r"(uint32_t cap = )(\d+)", plus(1), "edges"),
    "refill too small": (r"(uint32_t refill = )(\d+)", plus(-1), "table"),
    "refill too large": (r"(uint32_t refill = )(\d+)", plus(1), "edges"),
    "no refill at grade 0": (*first("if (sample < 516) return false;"), "table"),
    "duty cycle ignored": (*first("state->credit = 0xFFFFFFFFUL;"), "edges"),
    "exactly enough credit": (r"airtime <= credit", "airtime < credit", "edges"),
    "no cheaper level": (r"choice--;", "choice = 0U;", "edges"),
    "credit wraps": (r"credit > \(cap - refill\)", "(uint32_t)(credit + refill) > cap", "edges"),
    "no refill from empty": (
        *first("if (sample < 0 && state->credit < 9U) return false;"),
        "edges",
    ),
    "a reading past the range": (*first("store_adc &= 0xFFU;"), "edges"),
    "one reading within a band": (*first(f"store_adc += store_adc == {TOP_BAND + 1}U;"), "edges"),
    "one sample within a grade": (*first("if (sample == 528) sample = 0;"), "edges"),
    "one RSSI within a level": (*first("if (rssi_dbm == -90) rssi_dbm = -140;"), "edges"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MUTATIONS)
def test_a_mutation_is_caught_and_its_case_fails_alone(plug, packet_agent, tmp_path, name):
    *edit, catcher = MUTATIONS[name]
    case = assert_caught(plug, Agent(PACKET_POLICY, tmp_path, edit), PACKET_POLICY, catcher)
    plug(agent=packet_agent)
    assert run_hil(PACKET_POLICY, port="sim", case=case).mismatches == 0


def test_the_table_check_has_both_ends_of_every_axis_in_every_cell():
    node = PACKET_NODE
    axes = [
        (node.grade_thresholds, -32768, 32767),
        (node.charge_thresholds, 0, 255),
        (node.rssi_thresholds_dbm, NO_RSSI, 32767),
    ]
    [(table, _)] = PacketExam(PACKET_POLICY, node).table()
    asked = {record[1:] for record, _ in table.questions}
    ends = [
        list(zip([low, *starts], [*(start - 1 for start in starts), high], strict=True))
        for starts, low, high in axes
    ]
    for cell in itertools.product(*ends):
        corners = asked.intersection(itertools.product(*cell))
        assert [set(axis) for axis in zip(*corners, strict=True)] == list(map(set, cell))


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"duty": None},
        {"alpha": [[[0], [0]]]},
        {"alpha": [[[0], [1]]], "radios": 1},
        {"shape": (2, 3, 4), "adc_bits": 16},
        {"grade_thresholds": [-32768, 32767]},
        {"duty": {"refill_us": 2**31, "cap_us": 2**32 - 1}},
        {"duty": {"refill_us": 1, "cap_us": 60_000}},
    ],
    ids=str,
)
def test_a_sound_node_of_an_odd_shape_passes(changes):
    node = make_packet_node(**{"shape": (1, 3, 4), "adc_bits": 8} | changes)
    result = run_hil(make_packet_policy(node), slots=200)
    assert (result.slots, result.mismatches) == (200, 0)
