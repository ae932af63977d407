"""The harness can fail: each change to the C is caught though the fingerprint stays right."""

import json
import re
import shlex

import pytest

from ehwsn_deploy import boards
from ehwsn_deploy.hil import run_hil
from ehwsn_deploy.policy import node_policy
from tests.hil.bench import POLICY, Agent, assert_caught, plus, write_sources
from tests.support import CONDITIONS, make_policy, make_spec, run

GAUGE_BODY = r"ehwsn_north_battery\(uint16_t adc_reading\)\s+\{"
HARVEST_BODY = r"ehwsn_north_harvest_state\(uint32_t harvest_q16\)\s+\{"
ONE_CELL = "(harvest_state == 1U && level == 2U && battery == 47U)"

# The edit, and the first check that must see it with no slot replayed.
MUTATIONS = {
    "table cell": (r"(/\* row 7 \*/\s+(?:\d+U,\s+){40})(\d+)", plus(-1), "table"),
    "comparison": (r"\(sample >= ", "(sample > ", "table"),
    "sample threshold": (r"\(sample >= ", "(sample + 1 >= ", "table"),
    "step silent at some batteries": (
        r"\(sample >= ",
        "((battery < 40U || battery > 44U) && sample >= ",
        "table",
    ),
    "step silent in one cell": (r"\(sample >= ", f"(!{ONE_CELL} && sample >= ", "table"),
    "step deaf to the sample in one cell": (r"\(sample >= ", f"({ONE_CELL} || sample >= ", "table"),
    "radio code in one cell": (
        r"(\(\*transmit\)\(context, [\w.]+, )",
        rf"\1{ONE_CELL} + ",
        "table",
    ),
    "step silent at some samples": (
        r"\(sample >= ",
        "((sample < 9000 || sample > 9300) && sample >= ",
        "edges",
    ),
    "step wrong past the last row": (r"\(sample >= ", "(level < 4U && sample >= ", "edges"),
    "harvest cut to 24 bits": (HARVEST_BODY, r"\g<0> harvest_q16 &= 0x80FFFFFFUL;", "edges"),
    "unsigned sample": (r"\(sample >= ", "((uint16_t)sample >= ", "edges"),
    "level limit": (r"(\? level : )(\d+)", plus(-1), "edges"),
    "state limit": (r"(\? harvest_state : )(\d+)", plus(-1), "edges"),
    "battery limit": (r"(\? battery : )(\d+)", plus(-59), "edges"),
    "harvest threshold": (r"(harvest_q16 >= )(\d+)", plus(1), "edges"),
    "harvest comparison": (r"harvest_q16 >= ", "harvest_q16 > ", "edges"),
    "radio code": (r"\b32769U", "1U", "table"),
    "hook not called": (r"\(\*transmit\)\(context,.*", "(void)context;", "table"),
    "hook called twice": (r"\(\*transmit\)\(context,.*", r"\g<0> \g<0>", "table"),
    "hook told less": (r"\(\*transmit\)\(context, ", "(*transmit)(context, -1 + ", "table"),
    "gauge": (GAUGE_BODY, r"\g<0> adc_reading += adc_reading < 1000U;", "edges"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MUTATIONS)
def test_a_mutation_is_caught_and_its_case_fails_alone(plug, tmp_path, name):
    *edit, catcher = MUTATIONS[name]
    case = assert_caught(plug, Agent(POLICY, tmp_path, edit), POLICY, catcher)
    plug()
    assert run_hil(POLICY, port="sim", case=case).mismatches == 0


def test_a_wrong_cell_counts_once(plug, tmp_path):
    plug(agent=Agent(POLICY, tmp_path, MUTATIONS["table cell"][:2]))
    table = run_hil(POLICY, port="sim", slots=0).nodes[0].checks[1]
    assert (table.cases, table.mismatches) == (732, 1)


@pytest.mark.slow
def test_steps_of_a_16_bit_gauge_that_are_one_count_off_are_caught(plug, tmp_path):
    spec = make_spec(shape=(1, 1, 61), gauge=True)
    spec = spec.model_copy(update={"gauge": spec.gauge.model_copy(update={"adc_bits": 16})})
    policy = make_policy(node_policy(CONDITIONS, spec, [[[0] * 61]], 1.0, 1.0))
    edit = (GAUGE_BODY, r"\g<0> adc_reading |= 1U;")
    plug(agent=Agent(policy, tmp_path, edit))
    edges = run_hil(policy, port="sim", slots=0).nodes[0].checks[2]
    assert edges.mismatches > 10
    assert edges.examples[0].case.startswith("battery:")


@pytest.mark.slow
def test_every_reading_of_a_lithium_cells_gauge_is_asked(plug, tmp_path):
    spec = make_spec(shape=(1, 1, 61), gauge=True)
    bends = [
        {"square": 2_000_000_000, "units": 15, "unit_square": 12_000_000},
        {"square": 2_400_000_000, "units": 48, "unit_square": 90_000_000},
    ]
    gauge = spec.gauge.model_dump() | {"adc_bits": 13, "bends": bends}
    spec = type(spec).model_validate(spec.model_dump() | {"gauge": gauge})
    policy = make_policy(node_policy(CONDITIONS, spec, [[[0] * 61]], 1.0, 1.0))
    plug(agent=Agent(policy, tmp_path))
    assert run_hil(policy, port="sim", slots=0).mismatches == 0
    faults = {
        "a bend out of place": (r"\b2400000000U", "2410000000U"),
        "one reading between two steps": (
            GAUGE_BODY,
            r"\g<0> if (adc_reading == 7001U) return 0U;",
        ),
    }
    for name, edit in faults.items():
        (tmp_path / name).mkdir()
        case = assert_caught(plug, Agent(policy, tmp_path / name, edit), policy, "edges")
        assert case.startswith("battery:")


def test_a_mismatch_shows_the_slot_and_a_command_that_runs_it_again(policy_file, tmp_path):
    write_sources(POLICY, tmp_path, (r"\(sample >= ", "(sample % 256 != 77 && sample >= "))
    elf = boards.compile_firmware(tmp_path, "north", "host", tmp_path / "it's built").elf
    result = run("hil", policy_file, "--firmware", elf, "--json", status=1)
    report = json.loads(result.stdout)
    [found] = report["nodes"][0]["checks"][-1]["examples"]
    assert (report["mismatches"], report["slots"]) == (1, found["slot"] + 1)
    assert report["bytes_per_slot"] is None
    assert found["inputs"]["sample"] % 256 == 77
    assert f"slot {found['slot']}: wrong detected" in result.stderr
    assert re.search(
        r"inputs: .*sample=.*\n +expected: +detected=1.*\n +actual: +detected=0", result.stderr
    )

    program, *arguments = shlex.split(result.stderr.partition("run again:")[2].splitlines()[0])
    assert program == "ehwsn-deploy"
    assert f"sample={found['inputs']['sample']}" in run(*arguments, status=1).stderr
    run("hil", policy_file, "--firmware", elf, "--slots", found["slot"])
